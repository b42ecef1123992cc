"""Questions about a mesh: its entities, cell sizes, slits and initial cracks."""
