"""Refinement that follows the damage: where to refine, the finer mesh, and the state on it."""
