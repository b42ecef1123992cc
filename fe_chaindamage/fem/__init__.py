"""The DOLFINx plugin, and a solver for damage and fracture built on it."""

from mpi4py import MPI  # noqa: F401

from fe_chaindamage.fem.fields import Fields
from fe_chaindamage.fem.ledger import Step
from fe_chaindamage.fem.loads import Displacement, Pressure, Traction
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin import QuadratureMaterial
from fe_chaindamage.fem.problem import ImplicitGradient, Local, Problem, Settings, Variational
from fe_chaindamage.fem.solver import Solver

__all__ = [
    "Displacement",
    "Fields",
    "ImplicitGradient",
    "Local",
    "Part",
    "Pressure",
    "Problem",
    "QuadratureMaterial",
    "Settings",
    "Solver",
    "Step",
    "Traction",
    "Variational",
]
