"""The built-in specimens: their outlines, and how gmsh meshes them."""
