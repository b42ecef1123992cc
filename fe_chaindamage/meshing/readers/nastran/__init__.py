"""Nastran bulk data, from its `cards` to its `mesh`."""
