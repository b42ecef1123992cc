"""The statement of a boundary-value problem."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.fem.model.statement.kinematics import KINEMATICS
from fe_chaindamage.fem.model.statement.loads import AXES, Displacement, Load, Pressure, Traction, histories
from fe_chaindamage.fem.model.statement.regions import Bond, Region
from fe_chaindamage.fem.model.statement.regularization import (
    ImplicitGradient,
    Local,
    Regularization,
    Variational,
)
from fe_chaindamage.fem.model.statement.settings import require_flag
from fe_chaindamage.fem.model.statement.tools import Contact, tool_histories
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.quadrature import require_double_precision
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.toughness import damage_length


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
    regions: Mapping[Part, Material | Region] = field(default_factory=dict)
    initial_crack: Sequence[Part] = ()
    bulk_modulus: float | None = None
    residual_stiffness: float = 1e-4
    dilation_onset: float = 0.5
    cut: str | None = None
    refine: bool = False
    refine_size: float | None = None
    max_cells: int = 500_000
    bonds: Sequence[Bond] = ()
    cavitation: bool = False
    contacts: Sequence[Contact] = ()
    leg_seconds: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check_types()
        regions = [r.material if isinstance(r, Region) else r for r in self.regions.values()]
        if not all(isinstance(m, Material) for m in (self.material, *regions)):
            raise InputError("a material must be a network, such as EightChain(chain)")
        if not isinstance(self.regularization, Local | Variational | ImplicitGradient):
            raise InputError(
                "regularization must be Variational(length), ImplicitGradient(length) or Local()"
            )
        require_number("residual_stiffness", self.residual_stiffness, 1e-12, 1)
        require_number("dilation_onset", self.dilation_onset, 0, 0.99)
        self._check_kinematics()
        self._check_contacts()
        self._check_loads()
        self._check_time()
        self._check_toughnesses()
        self._check_refinement()

    @property
    def duration(self) -> int:
        """The number of legs of the longest history, or of `leg_seconds`."""
        return max(*(len(points) - 1 for points in self._histories()), np.size(self.leg_seconds))  # type: ignore[arg-type]

    @property
    def has_thin_cuts(self) -> bool:
        """Whether an initial crack on the surface breaks only its faces, as by default with a toughness."""
        return self.cut == "thin" or (self.cut is None and self.toughness is not None)

    @property
    def toughness(self) -> float | None:
        """The toughness that was asked for, if any."""
        return getattr(self.regularization, "toughness", None)

    def damage_length(self, material: Material) -> float | None:
        """The length in that material's cells. There is none under the local law, or without chains."""
        return length_in(self, Region(material, toughness=self.toughness if material.breaks else None))

    def _histories(self) -> list[Array]:
        by_axis = [*map(histories, self.loads), *(tool_histories(tool, 3) for tool in self.contacts)]
        return [points for components in by_axis for points in components.values()]

    def _check_types(self) -> None:
        if not isinstance(self.mesh, dolfinx.mesh.Mesh):
            raise InputError(
                f"mesh must be a DOLFINx mesh, such as specimen.mesh, not a {type(self.mesh).__name__}"
            )
        require_double_precision(self.mesh)
        for name in ("loads", "initial_crack", "bonds", "contacts"):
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
        if not any(region.material.breaks for region in stated_regions(self)):
            raise InputError(
                "refinement follows cracks, and no material of this body breaks; leave out refine"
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
        if self.degree not in (None, 1, 2):
            raise InputError(f"the displacement's degree in {self.kinematics} must be 1 or 2")
        if self.degree == 1 and kinematics.mixed and not mesh.ufl_cell().is_simplex:
            raise InputError(
                f"in {self.kinematics}, degree = 1 needs triangles or tetrahedra; "
                f"on {mesh.topology.cell_name()} cells the degree must be 2, for a stable pressure"
            )
        if self.bulk_modulus is not None:
            require_positive("bulk_modulus", self.bulk_modulus)
            if all(region.material.compressible for region in stated_regions(self)):
                raise InputError("an elastic material has its bulk modulus from poisson_ratio; leave it out")
        require_flag("cavitation", self.cavitation)
        if not kinematics.mixed and any(region.bulk_modulus for region in stated_regions(self)):
            raise InputError("plane stress is exactly incompressible; leave out bulk_modulus")
        if not kinematics.mixed and self.cavitation:
            raise InputError(
                "a sheet in plane stress has free faces, so it cannot cavitate; leave out cavitation"
            )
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
        if not any(points.any() for points in self._histories()):
            raise InputError("nothing loads the body: give a displacement, traction or pressure other than 0")

    def _check_contacts(self) -> None:
        dimension = self.mesh.topology.dim
        names = [load.on.name for load in self.loads if isinstance(load, Displacement)]
        for tool in self.contacts:
            if not isinstance(tool, Contact):
                raise InputError(f"contacts must be a list of fem.Contact, not of {type(tool).__name__}")
            if tool.shape.dimension != dimension:
                raise InputError(
                    f'the shape of "{tool.name}" is {tool.shape.dimension}D, but the mesh is {dimension}D'
                )
            if tool.name in names:
                raise InputError(
                    f'"{tool.name}" names a tool and another tool or a grip; their forces need two names'
                )
            names.append(tool.name)
            if tool.on is not None:
                self._check_part(tool.on)
                if tool.on.dim != dimension - 1 or not self.mesh.comm.allreduce(len(tool.on.entities)):
                    raise InputError(f'"{tool.name}" needs facets to meet, and "{tool.on.name}" has none')

    def _check_time(self) -> None:
        if self.leg_seconds is None:
            if any(region.material.needs_time for region in stated_regions(self)):
                raise InputError(
                    "the material is viscous, so it needs leg_seconds: how long each leg of the loading takes"
                )
            return
        seconds = finite_array("leg_seconds", self.leg_seconds)
        if seconds.ndim > 1 or seconds.size not in (1, self.duration) or (seconds < 0).any():
            raise InputError(
                f"leg_seconds must be one duration for every leg, or one for each of the {self.duration} "
                "legs, and none may be negative"
            )

    def _check_toughnesses(self) -> None:
        for bond in self.bonds:
            if not isinstance(bond, Bond):
                raise InputError(f"bonds must be a list of fem.Bond, not of {type(bond).__name__}")
            self._check_part(bond.on)
            if bond.on.dim < self.mesh.topology.dim - 1:
                raise InputError(f'a bond is on facets or on a region, and "{bond.on.name}" is neither')
        if self.toughness is None and (
            self.bonds or any(region.toughness for region in stated_regions(self))
        ):
            raise InputError(
                "a bond's or a region's toughness needs the body's too; give that in place of a length"
            )


def stated_regions(problem: Problem) -> list[Region]:
    """That of the body's material, and then each of `regions`, with what it inherits from the body."""
    given = [r if isinstance(r, Region) else Region(r) for r in (problem.material, *problem.regions.values())]
    return [
        Region(
            r.material,
            toughness=(r.toughness or problem.toughness) if r.material.breaks else None,
            bulk_modulus=None if r.material.compressible else r.bulk_modulus or problem.bulk_modulus,
        )
        for r in given
    ]


def length_in(problem: Problem, region: Region) -> float | None:
    """The damage length of one of the `stated_regions`, if it has one."""
    if region.toughness is not None:
        return damage_length(region.material, region.toughness)
    return getattr(problem.regularization, "length", None) if region.material.breaks else None


def damage_lengths(problem: Problem) -> list[float]:
    """All that the problem has."""
    return [length for region in stated_regions(problem) if (length := length_in(problem, region))]


def seconds_at(problem: Problem, time: float) -> float:
    """The real time at a time of the load history. It is 0 without `leg_seconds`."""
    legs = np.broadcast_to(0.0 if problem.leg_seconds is None else problem.leg_seconds, problem.duration)
    return float(np.interp(time, np.arange(len(legs) + 1), np.r_[0, np.cumsum(legs)]))
