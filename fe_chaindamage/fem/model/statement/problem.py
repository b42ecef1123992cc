"""The statement of a boundary-value problem, and of how finely to solve it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.fem.model.statement.kinematics import KINEMATICS
from fe_chaindamage.fem.model.statement.loads import AXES, Displacement, Load, Pressure, Traction, histories
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.quadrature import require_double_precision
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.toughness import damage_length

MAX_STEPS = 1_000_000  # legs times steps per leg


def require_flag(name: str, value: object) -> None:
    """Text such as "false" would count as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")


@dataclass(frozen=True)
class Local:
    """The paper's law as written. Once it softens, the result depends on the mesh."""


@dataclass(frozen=True)
class Variational:
    """Per family, minimise int (1 - d) psi + w(d) + w(1) length^2 |grad d|^2, with d never falling.

    Give the `length`, or the `toughness` (stress times length) that a crack is to have on the mesh.
    """

    length: float | None = None
    toughness: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.length is None) == (self.toughness is None):
            raise InputError("the variational form takes either a damage length or a toughness, and not both")
        if self.toughness is None:
            require_positive("the damage length", self.length)
        else:
            require_positive("toughness", self.toughness)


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
    cut: str | None = None
    refine: bool = False
    refine_size: float | None = None
    max_cells: int = 500_000

    def __post_init__(self) -> None:
        self._check_types()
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
        self._check_refinement()

    @property
    def duration(self) -> int:
        """The number of legs of the longest history."""
        return max(len(points) - 1 for load in self.loads for points in histories(load).values())

    @property
    def has_thin_cuts(self) -> bool:
        """Whether an initial crack on the surface breaks only its faces, as by default with a toughness."""
        return self.cut == "thin" or (self.cut is None and self.toughness is not None)

    @property
    def toughness(self) -> float | None:
        """The toughness that was asked for, if any."""
        return getattr(self.regularization, "toughness", None)

    def damage_length(self, material: Material) -> float | None:
        """The length in that material's cells. The local law has none."""
        if self.toughness is None:
            return getattr(self.regularization, "length", None)
        return damage_length(material, self.toughness)

    def _check_types(self) -> None:
        if not isinstance(self.mesh, dolfinx.mesh.Mesh):
            raise InputError(
                f"mesh must be a DOLFINx mesh, such as specimen.mesh, not a {type(self.mesh).__name__}"
            )
        require_double_precision(self.mesh)
        for name in ("loads", "initial_crack"):
            value = getattr(self, name)
            if isinstance(value, str | Mapping) or not isinstance(value, Collection):
                raise InputError(f"{name} must be a list, not a {type(value).__name__}; put it in brackets")
        if not isinstance(self.regions, Mapping):
            raise InputError('regions must be a dict, as in {specimen.region("inclusion"): material}')
        for part in (*self.regions, *self.initial_crack):
            if not isinstance(part, Part):
                raise InputError(
                    f'a region or a crack is a Part, such as specimen.boundary("notch"), not {part!r}'
                )
            self._check_part(part)
        if self.cut not in (None, "thin", "wide"):
            raise InputError(f'cut must be "thin" or "wide", not {self.cut!r}')

    def _check_part(self, part: Part) -> None:
        topology, comm = self.mesh.topology, self.mesh.comm
        if part.dim > topology.dim:
            raise InputError(f'"{part.name}" has dimension {part.dim}, but the mesh has {topology.dim}')
        topology.create_entities(part.dim)
        entities = topology.index_map(part.dim)
        if comm.allreduce(int((part.entities >= entities.size_local + entities.num_ghosts).sum())):
            raise InputError(
                f'"{part.name}" names entities that this mesh does not have; is it of another mesh?'
            )

    def _check_refinement(self) -> None:
        require_flag("refine", self.refine)
        if require_number("max_cells", self.max_cells, 1) % 1:
            raise InputError("max_cells must be a whole number")
        if self.refine_size is not None:
            require_positive("refine_size", self.refine_size)
            if not self.refine:
                raise InputError("refine_size has no effect without refine; switch that on, or leave it out")
        if not self.refine:
            return
        if isinstance(self.regularization, Local):
            raise InputError(
                "refinement needs a gradient regularization: the local law has no limit in the mesh"
            )
        if not self.mesh.ufl_cell().is_simplex:
            raise InputError(
                f"refinement needs triangles or tetrahedra, not {self.mesh.topology.cell_name()} "
                "cells; mesh it without recombining, or leave out refine"
            )
        if self.mesh.ufl_domain().ufl_coordinate_element().degree > 1:
            raise InputError(
                "refinement needs a mesh of order 1, since new vertices lie on straight edges; "
                "export it so (degree = 2 still gives a quadratic displacement), or leave out refine"
            )

    def _check_kinematics(self) -> None:
        if not isinstance(self.kinematics, str) or self.kinematics not in KINEMATICS:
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
            self._check_part(load.on)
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
    path_following: bool = False

    def __post_init__(self) -> None:
        for name in ("adaptive", "path_following"):
            require_flag(name, getattr(self, name))
        if not isinstance(self.petsc_options, Mapping) or not all(
            isinstance(k, str) for k in self.petsc_options
        ):
            raise InputError('petsc_options must be a dict, as in {"pc_type": "lu"}')
        for name in ("steps", "max_passes"):
            if require_number(name, getattr(self, name), 1, MAX_STEPS) % 1:
                raise InputError(f"{name} must be a whole number")
        require_number("tolerance", self.tolerance, 1e-13, 1e-3)
        require_number("damage_tolerance", self.damage_tolerance, 1e-10, 1e-2)
        if self.linear_solver not in ("auto", "direct", "iterative"):
            raise InputError(f"linear_solver must be auto, direct or iterative, not {self.linear_solver!r}")
