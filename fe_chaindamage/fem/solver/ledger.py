"""What a converged state reads, and the energy accounts from step to step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_chaindamage.fem.model.bulk.body import Region
from fe_chaindamage.fem.solver.damage import DamageField
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.state import Step

BALANCE_TOLERANCE = 1e-3  # of a step's work; it also keeps a smooth peak within 0.15 %
SEPARATED_FORCE = 0.01  # of the peak; under a load, of the secant stiffness
_NEGLIGIBLE_WORK = 1e-2  # a step that does less than this share of the work so far is judged as if it did
_NEGLIGIBLE_STRAIN_ENERGY = 1e-6  # likewise, in moduli, for the first steps
_JUMP_LOSS = 0.1  # of its dissipation; a step that loses more is a jump even if its passes contracted
_DAMAGING = 1e-3  # growth of damage in one step that is more than solver tolerance
_JUMP_GROWTH = 0.1  # of damage; a loss that comes with less is the error of the trapezoidal rule
_SURE_LOSS = 4 * BALANCE_TOLERANCE  # the margin is for the reactions of an unconverged pass
_SEVERED = 0.05  # the share of its chains that a broken point has left in its weakest direction


class Ledger:
    """Compares the state last assessed with the one last committed. Every method is collective."""

    def __init__(self, equilibrium: Equilibrium, fields: Sequence[DamageField]) -> None:
        self._equilibrium, self._body, self._fields = equilibrium, equilibrium.body, fields

    def commit(self) -> None:
        self._w, self._applied = self._body.w.x.array.copy(), self._equilibrium.applied
        self._crack_area, self.stored = self.crack_area(), self._body.stored_energy()
        for damage in self._fields:
            damage.commit()
        for region in self._body.regions:
            if region.volumetric:
                region.volumetric.commit()

    def measure(self, old: Step, stable: bool) -> Step:
        """The step that follows `old`. Work is integrated by the trapezoidal rule."""
        body, boundary, residual = self._body, self._equilibrium.boundary, self._equilibrium.residual
        reactions: dict[str, float] = {}
        for channel in boundary.prescribed:
            name = f"{channel.load.on.name}_{channel.axis}"
            reactions[name] = reactions.get(name, 0.0) + channel.read(residual)[1]
        motion = (body.w.x.array - self._w)[: body.owned]
        # Across a jump the rule says nothing about the constraint's loss, so that joins the jump's.
        released = sum(r.volumes @ r.volumetric.released() for r in body.regions if r.volumetric and stable)
        dissipated = body.comm.allreduce(float(released) + sum(f.dissipation(stable) for f in self._fields))
        damage = [f.values[f.volumes > 0] @ f.region.law.tabulated.families.weights for f in self._fields]
        return Step(
            boundary.time,
            *boundary.main.read(residual),
            damage_max=min(body.largest(np.concatenate(damage)), 1.0),
            stored_energy=old.stored_energy + body.stored_energy() - self.stored,
            dissipated_energy=old.dissipated_energy + dissipated,
            external_work=old.external_work + body.dot(self._applied + self._equilibrium.applied, motion) / 2,
            jump_energy=old.jump_energy,
            reactions=reactions,
            crack_area=old.crack_area + self.crack_area() - self._crack_area,
        )

    def crack_area(self) -> float:
        """Of the whole damage field, an initial crack included."""
        return self._body.comm.allreduce(float(sum(field.crack_area() for field in self._fields)))

    def audit(self, old: Step, new: Step, stable: bool) -> tuple[float, Step]:
        """The step's relative energy imbalance, and the step with any jump booked."""
        lost, scale = self._loss(old, new)
        unstable = not stable or lost > _JUMP_LOSS * (new.dissipated_energy - old.dissipated_energy)
        if unstable and lost > 2 * BALANCE_TOLERANCE * scale and self.is_damaging():
            new = replace(new, jump_energy=old.jump_energy + lost)
        return abs(lost) / scale, new

    def is_jumping(self, old: Step) -> bool:
        """Whether passes that only lower the energy have already shed too much of it for a step to stand."""
        if self.growth() < _JUMP_GROWTH:
            return False
        lost, scale = self._loss(old, self.measure(old, stable=False))
        return lost > _SURE_LOSS * scale

    def _loss(self, old: Step, new: Step) -> tuple[float, float]:
        """The work that is neither stored nor dissipated, and the energy that it is judged by."""
        work = new.external_work - old.external_work
        dissipated = new.dissipated_energy - old.dissipated_energy
        floor = _NEGLIGIBLE_STRAIN_ENERGY * self._body.volume * self._body.regions[0].law.modulus
        scale = max(abs(work), dissipated, _NEGLIGIBLE_WORK * abs(new.external_work), floor)
        return work - dissipated - (new.stored_energy - old.stored_energy), scale

    def growth(self) -> float:
        """The largest growth of damage."""
        return self._body.largest(np.concatenate([(f.values - f.committed).ravel() for f in self._fields]))

    def is_damaging(self) -> bool:
        return self.growth() > _DAMAGING

    def has_severed_point(self) -> bool:
        """Whether somewhere the chains that are left carry next to nothing in some direction."""
        return bool(self._body.comm.allreduce(int(sum(_severed(r).sum() for r in self._body.regions))))

    def joins_the_grips(self, least: float = _SEVERED) -> bool:
        """Whether cells that keep the share `least` of their chains still lead from grip to grip."""
        whole = [region.points.cells[~_severed(region, least)] for region in self._body.regions]
        return self._equilibrium.boundary.joins_the_grips(np.concatenate(whole))


def _severed(region: Region, least: float = _SEVERED) -> np.ndarray:
    """For each cell, whether it has such a point."""
    families, rest = region.law.tabulated.families, region.law.tabulated.rest_stretch2
    surviving = np.einsum(
        "pf,fij->pij", 3 * families.weights / rest * (1 - region.damage), families.structure
    )
    return (
        np.asarray(np.linalg.eigvalsh(surviving)[:, 0] < least)
        .reshape(-1, region.points.per_cell)
        .any(axis=1)
    )
