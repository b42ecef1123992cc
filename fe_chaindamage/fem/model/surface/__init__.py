"""The discretised boundary: held unknowns, and the terms that act on the surface."""
