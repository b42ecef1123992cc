"""The DOLFINx plugin, and a solver for damage and fracture built on it."""

from mpi4py import MPI  # noqa: F401

from fe_chaindamage.fem.model.geometry.cuts import straight_crack
from fe_chaindamage.fem.model.statement.loads import Displacement, Pressure, Profile, Traction
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.model.statement.regions import Bond, Region
from fe_chaindamage.fem.model.statement.regularization import ImplicitGradient, Local, Variational
from fe_chaindamage.fem.model.statement.settings import Settings
from fe_chaindamage.fem.model.statement.tools import Ball, Contact, Plane
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.material import QuadratureMaterial
from fe_chaindamage.fem.solver.driver import Solver
from fe_chaindamage.fem.solver.readings.fields import Fields
from fe_chaindamage.fem.solver.state import Step

__all__ = [
    "Ball",
    "Bond",
    "Contact",
    "Displacement",
    "Fields",
    "ImplicitGradient",
    "Local",
    "Part",
    "Plane",
    "Pressure",
    "Problem",
    "Profile",
    "QuadratureMaterial",
    "Region",
    "Settings",
    "Solver",
    "Step",
    "Traction",
    "Variational",
    "straight_crack",
]
