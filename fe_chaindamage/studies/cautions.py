"""Warnings that a converged result may depend on its mesh or its grips, or lie outside the model."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from mpi4py import MPI

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem import Displacement, Local, Solver
from fe_chaindamage.fem.model.bulk.broken import BROKEN
from fe_chaindamage.fem.model.geometry.entities import membership, owned_cells
from fe_chaindamage.fem.model.geometry.facets import facets_of, held_facets
from fe_chaindamage.fem.model.geometry.sizes import cell_sizes
from fe_chaindamage.fem.model.geometry.slits import Faces, surface
from fe_chaindamage.fem.model.statement.loads import varying_parts
from fe_chaindamage.fem.solver.readings.overlap import find_overlap
from fe_chaindamage.fem.solver.readings.tension import find_cavitation

_COARSEST = 0.6  # cell size over damage length; the toughness is some 25 % too high at one half
_MEANINGFUL_DAMAGE = 0.3
_UNIFORM = 1e-3  # a spread of damage below this has no profile to resolve
_SOFTENING_DAMAGE = 0.01
_ALONG_A_GRIP = 0.25  # of the crack's area; a crack that only ends at a grip has less there
_LOOK_INTERVAL = 0.02  # of time; looking for an overlap at every step would slow a run by a tenth
_OVERLAP, _CAVITATION = "the body passes through itself", "the rubber would cavitate"
_SLIT = "a crack starts from an intact slit"


class Cautions:
    """Each warning is printed once, by rank 0, and kept for the summary."""

    def __init__(self, solver: Solver, earlier: Sequence[str], quiet: bool = False) -> None:
        self._quiet = quiet
        self._solver, self._previous, self.messages = solver, solver.step, list(earlier)
        self._regularization = solver.problem.regularization
        self._looked, self._touched, self._resumed = 0.0, set[str](), solver.step.time > 0
        self._measure_mesh()
        if self._gradient:
            self._check_size("even its finest cells have", self._smallest(self._sizes))
        boundary = solver.system.boundary
        if boundary.main.doubt:
            self.warn(
                "no one force describes this loading",
                f"{boundary.main.doubt}; see the reactions and the work",
            )
        if solver.system.damage.parts_rubbers:
            self.warn(
                "two rubbers that meet are too unlike to share a damage field",
                "they differ in their number of chain families or thirtyfold in strength, so a crack that "
                "crosses their border must start anew"
                + ("" if solver.problem.toughness else ", and one along it takes only half of the energy"),
            )
        if boundary.pieces > 1:
            joined = boundary.joins_the_grips(np.arange(len(self._body.cell_dofs)))
            self.warn(
                f"the mesh has {boundary.pieces} pieces that share no node",
                ("each deforms on its own" if joined else "nothing joins the grips, so they carry no force")
                + "; to make them one body in gmsh, use BooleanFragments or Coherence",
            )

    def _measure_mesh(self) -> None:
        self._body, problem = self._solver.system.body, self._solver.problem
        self._regions = [region for region in self._body.regions if region.law.breaks]
        self._gradient = bool(self._regions) and not isinstance(self._regularization, Local)
        sizes, self._slits = cell_sizes(problem.mesh).mean, Faces(problem.mesh, surface(problem.mesh))
        self._sizes, self._tips = (
            [sizes[region.points.cells] for region in self._regions],
            self._slits.tips()[0],
        )
        clamps = held_facets(problem)[0]
        clamps[owned_cells(problem.mesh) :] = False
        for bond in problem.bonds:
            if bond.on.dim < self._body.dimension:
                clamps &= ~membership(problem.mesh, bond.on)
        self._clamps = {
            load.on.name: facets_of(problem.mesh, clamps & membership(problem.mesh, load.on))
            for load in problem.loads
            if isinstance(load, Displacement)
            and load.on.dim == self._body.dimension - 1
            and not varying_parts(load)
        }

    def check_step(self) -> None:
        """Collective."""
        old, new = self._previous, self._solver.step
        self._previous = new
        if self._body is not self._solver.system.body:
            self._measure_mesh()
        self._check_range()
        if self._body.inverted_share():
            self.warn(
                "a few intact cells are inside out",
                "the volume constraint is not resolved at a tip or corner, so distrust the fields there",
            )
        if isinstance(self._regularization, Local):
            softens = abs(new.force) < abs(old.force) and abs(new.displacement) > abs(old.displacement)
            if (
                new.damage_max > _SOFTENING_DAMAGE
                and new.dissipated_energy > old.dissipated_energy
                and (softens or new.damage_max > 1 - _SOFTENING_DAMAGE)
            ):
                self.warn(
                    "the local law softens",
                    "unless the field stays uniform, the result depends on the mesh; "
                    "use a gradient regularization",
                )
        elif new.damage_max > _MEANINGFUL_DAMAGE:
            regions = self._regions
            damage = [r.out.total_damage.reshape(-1, r.points.per_cell).max(axis=1) for r in regions]
            worst = self._body.largest(np.concatenate(damage))
            if worst - self._smallest(damage) > _UNIFORM:
                sizes = np.concatenate([s[d > 0.9 * worst] for s, d in zip(self._sizes, damage, strict=True)])
                volumes = sizes**self._body.dimension
                total, volume = self._body.comm.allreduce(np.array([sizes @ volumes, volumes.sum()]))
                self._check_size("the most damaged cells have", total / volume)
                self._check_clamps()
                self._check_slits(np.concatenate(damage))

    def _check_range(self) -> None:
        solver, step, problem = self._solver, self._solver.step, self._solver.problem
        ends, when = solver.separated or step.time == problem.duration, f"at time {step.time:.4g}"
        if not self._has_warned(_OVERLAP) and (
            abs(step.time - self._looked) >= _LOOK_INTERVAL * 0.99 or ends
        ):
            self._looked = step.time
            if (place := find_overlap(self._body)) is not None:
                self.warn(
                    _OVERLAP,
                    f"{when}, at the point that started at {_point(place)}; the rubber cannot touch itself, "
                    "so from here on the results are not those of a real part",
                )
        watching = not problem.cavitation and not self._has_warned(_CAVITATION)
        if watching and (place := find_cavitation(self._body, self._tips)) is not None:
            self.warn(
                _CAVITATION,
                f"{when}, around {_point(place)}, its hydrostatic tension has passed 5/2 of its shear "
                "modulus, so the force is too high from here on; set cavitation = true",
            )
        for tool in solver.system.boundary.tools:
            if not any(step.reactions[f"{c.name}_{c.axis}"] for c in tool.channels):
                if (
                    ends
                    and tool.name not in self._touched
                    and not step.tool_work[tool.name]
                    and not self._resumed
                ):
                    self.warn(f'"{tool.name}" never touched the body', "check its place, its motion and `on`")
            else:
                self._touched.add(tool.name)
        if unused := sorted(
            solver.system.equilibrium.linear.unused & {n.lstrip("-") for n in solver.settings.petsc_options}
        ):
            self.warn("PETSc did not use some options", ", ".join(unused))

    def _check_slits(self, damage: Array) -> None:
        cells, broken = (
            np.concatenate([r.points.cells for r in self._regions]),
            self._solver.system.damage.cuts,
        )
        intact = ~broken.corners[cells].any(axis=1) & ~np.isin(cells, broken.cells)
        for tip in self._slits.tips(cells[intact & (damage > _MEANINGFUL_DAMAGE)])[0][:1]:
            self.warn(
                _SLIT,
                f"at its tip {_point(tip)} the damage must first build its "
                "profile, so the peak force may be much too high; to cut it as a razor does, add "
                'initial_crack = "notch" (the slit\'s group) and cut = "thin" to [damage], or to the Problem',
            )

    def _check_clamps(self) -> None:
        body, problem, broken = (
            self._body,
            self._solver.problem,
            np.zeros(len(self._body.cell_dofs), dtype=bool),
        )
        for region in self._regions:
            broken[region.points.cells] = region.severance().mean(axis=1) > BROKEN
        for name, facets in self._clamps.items():
            areas = facets.size * body.kinematics.depth(facets.x.mean(axis=1).T, float(problem.thickness))
            torn = broken[facets.cells]
            area, whole, count = body.comm.allreduce(np.array([areas @ torn, areas.sum(), torn.sum()]))
            if 2 * area > whole or (
                count > 2**body.dimension and area > _ALONG_A_GRIP * self._solver.step.crack_area > 0
            ):
                self.warn(
                    f'the body broke along the clamped boundary "{name}"',
                    "the result is the strength of that grip, "
                    + (
                        "where a crack has the rubber's toughness unless a bond says otherwise"
                        if problem.toughness
                        else "where a crack takes only half of the energy; give a toughness"
                    )
                    + "; to test the rubber, let the grips slide, or use a dogbone",
                )

    def _check_size(self, which: str, size: float) -> None:
        length = getattr(self._regularization, "length", None) or np.inf  # a toughness has its own check
        if size > _COARSEST * length:
            self.warn(
                "the mesh is too coarse for the damage length",
                f"{which} a size of {size:.3g} against a length of {length:.3g}, "
                "so a crack will be too tough; aim at a quarter of the length",
            )

    def _smallest(self, arrays: Sequence[Array]) -> float:
        return self._body.comm.allreduce(float(np.concatenate(arrays).min(initial=np.inf)), op=MPI.MIN)

    def _has_warned(self, subject: str) -> bool:
        return any(message.startswith(subject) for message in self.messages)

    def warn(self, subject: str, detail: str) -> None:
        """Unless this subject has had its warning."""
        if not self._has_warned(subject):
            self.messages.append(f"{subject}: {detail}")
            if self._body.comm.rank == 0 and not self._quiet:
                with suppress(OSError):
                    print(f"warning: {self.messages[-1]}", file=sys.stderr, flush=True)


def _point(x: Array) -> str:
    return f"({', '.join(f'{coordinate:.4g}' for coordinate in x)})"
