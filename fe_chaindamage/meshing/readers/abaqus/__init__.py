"""Abaqus input files, from their `cards` through the `model` that these define to its `mesh`."""
