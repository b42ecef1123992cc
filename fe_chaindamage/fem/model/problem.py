"""The statement of a boundary-value problem, and of how finely to solve it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.fem.model.kinematics import KINEMATICS
from fe_chaindamage.fem.model.loads import AXES, Displacement, Load, Pressure, Traction, histories
from fe_chaindamage.fem.part import Part
from fe_chaindamage.network.material import Material

MAX_STEPS = 1_000_000  # legs times steps per leg


@dataclass(frozen=True)
class Local:
    """The paper's law as written. Once it softens, the result depends on the mesh."""


@dataclass(frozen=True)
class Variational:
    """Per family, minimise int (1 - d) psi + w(d) + w(1) length^2 |grad d|^2, with d never falling."""

    length: float

    def __post_init__(self) -> None:
        require_positive("the damage length", self.length)


@dataclass(frozen=True)
class ImplicitGradient:
    """Damage is p_c of a nonlocal stretch L, with L - div(g length^2 grad L) = the chain stretch.

    g = (1 - d)^relaxation, with d the damage weighted over the families. `cap` limits the source.
    """

    length: float
    relaxation: float = 0.0
    cap: float | None = None

    def __post_init__(self) -> None:
        require_positive("the damage length", self.length)
        require_number("relaxation", self.relaxation, 0)
        if self.cap is not None:
            require_number("cap", self.cap, 1, hint="it is a chain stretch")


type Regularization = Local | Variational | ImplicitGradient


@dataclass(frozen=True, eq=False)
class Problem:
    """A body, its material and its loads. docs/python.md explains each field."""

    mesh: dolfinx.mesh.Mesh
    material: Material
    loads: Sequence[Load]
    _: KW_ONLY
    regularization: Regularization
    kinematics: str = "plane-stress"
    thickness: float = 1.0
    degree: int | None = None
    regions: Mapping[Part, Material] = field(default_factory=dict)
    initial_crack: Sequence[Part] = ()
    bulk_modulus: float | None = None
    residual_stiffness: float = 1e-4
    dilation_onset: float = 0.5

    def __post_init__(self) -> None:
        if not all(isinstance(m, Material) for m in (self.material, *self.regions.values())):
            raise InputError("a material must be a network, such as EightChain(chain)")
        if not isinstance(self.regularization, Local | Variational | ImplicitGradient):
            raise InputError(
                "regularization must be Variational(length), ImplicitGradient(length) or Local()"
            )
        require_number("residual_stiffness", self.residual_stiffness, 1e-12, 1)
        require_number("dilation_onset", self.dilation_onset, 0, 0.99)
        self._check_kinematics()
        self._check_loads()

    @property
    def duration(self) -> int:
        """The number of legs of the longest history."""
        return max(len(points) - 1 for load in self.loads for points in histories(load).values())

    def _check_kinematics(self) -> None:
        if self.kinematics not in KINEMATICS:
            raise InputError(
                f"kinematics {self.kinematics!r} is unknown; choose from {', '.join(KINEMATICS)}"
            )
        kinematics, mesh = KINEMATICS[self.kinematics], self.mesh
        if (mesh.topology.dim, mesh.geometry.dim) != (kinematics.dimension,) * 2:
            raise InputError(
                f"{self.kinematics} needs a {kinematics.dimension}D mesh, but this one has "
                f"{mesh.topology.dim}D cells with {mesh.geometry.dim} coordinates"
            )
        if require_positive("thickness", self.thickness) != 1 and "plane" not in self.kinematics:
            raise InputError(f"thickness has no meaning in {self.kinematics}; leave it out")
        if self.degree not in (None, 2) and (kinematics.mixed or self.degree != 1):
            allowed = "2, for a stable pressure" if kinematics.mixed else "1 or 2"
            raise InputError(f"the displacement's degree in {self.kinematics} must be {allowed}")
        if self.bulk_modulus is not None:
            require_positive("bulk_modulus", self.bulk_modulus)
            if not kinematics.mixed:
                raise InputError("plane stress is exactly incompressible; leave out bulk_modulus")
        if kinematics.revolved:
            radii = mesh.geometry.x[:, 0]
            lowest = mesh.comm.allreduce(radii.min(initial=np.inf), op=MPI.MIN)
            if lowest < -1e-10 * mesh.comm.allreduce(np.abs(radii).max(initial=0), op=MPI.MAX):
                raise InputError(f"x is the radius of an axisymmetric mesh, but it reaches {lowest:g}")

    def _check_loads(self) -> None:
        dimension = self.mesh.topology.dim
        for load in self.loads:
            if not isinstance(load, Displacement | Traction | Pressure):
                raise InputError(f"a load must be a Displacement, a Traction or a Pressure, not {load!r}")
            if AXES[dimension:] in histories(load):
                raise InputError(f'the load on "{load.on.name}" has a z component, but the mesh is 2D')
            if not self.mesh.comm.allreduce(len(load.on.entities)):
                raise InputError(f'"{load.on.name}" is empty, so its load would act nowhere')
        if not any(points.any() for load in self.loads for points in histories(load).values()):
            raise InputError("nothing loads the body: give a displacement, traction or pressure other than 0")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How finely to solve. docs/python.md explains each field."""

    steps: int = 50
    adaptive: bool = True
    tolerance: float = 1e-7
    damage_tolerance: float = 1e-4
    max_passes: int = 5000
    linear_solver: str = "auto"
    petsc_options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("steps", "max_passes"):
            if require_number(name, getattr(self, name), 1, MAX_STEPS) % 1:
                raise InputError(f"{name} must be a whole number")
        require_number("tolerance", self.tolerance, 1e-13, 1e-3)
        require_number("damage_tolerance", self.damage_tolerance, 1e-10, 1e-2)
        if self.linear_solver not in ("auto", "direct", "iterative"):
            raise InputError(f"linear_solver must be auto, direct or iterative, not {self.linear_solver!r}")
