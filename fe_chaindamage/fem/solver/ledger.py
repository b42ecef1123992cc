"""What a converged state reads, and the energy accounts from step to step."""

from dataclasses import replace
from typing import Any

import numpy as np

from fe_chaindamage.fem.model.statement.problem import seconds_at
from fe_chaindamage.fem.model.surface.contact import ToolAxis
from fe_chaindamage.fem.parallel import summed
from fe_chaindamage.fem.solver.damage import Damage
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.state import Step

# These trade the number of steps against the error of the peak and of the energies: tighter ones halve more
# steps. `make bench ARGS=tears` shows that, and benchmarks/snap_back.py the imbalance.
BALANCE_TOLERANCE = 1e-3  # of a step's work; it also keeps a smooth peak within 0.15 %
_NEGLIGIBLE_WORK = 1e-2  # a step that does less than this share of the work so far is judged as if it did
_NEGLIGIBLE_STRAIN_ENERGY = 1e-6  # likewise, in moduli, for the first steps
_JUMP_LOSS = 0.1  # of its dissipation; a step that loses more is a jump even if its passes contracted
_DAMAGING = 1e-3  # growth of damage in one step that is more than solver tolerance
_JUMP_GROWTH = 0.1  # of damage; a loss that comes with less is the error of the trapezoidal rule
_SURE_LOSS = 4 * BALANCE_TOLERANCE  # the margin is for the reactions of an unconverged pass
# Of the stored energy, for one step to lose by flow. A hold does no work, so the balance cannot size its
# steps. A smaller share gives its curve more detail, and more steps; tests/fem/solver/test_time.py counts
# them.
_MOST_RELAXATION = 0.1


class Ledger:
    """Compares the state last assessed with that at `open`. Every method is collective."""

    def __init__(self, equilibrium: Equilibrium, damage: Damage) -> None:
        self._equilibrium, self._body, self._damage = equilibrium, equilibrium.body, damage

    def open(self) -> None:
        """Count from the state last assessed, whose damage has been committed."""
        body = self._body
        self._w, self._reactions = body.w.x.array.copy(), self._equilibrium.reactions
        self._crack_area, self._in_body = self._damage.crack_area(), body.stored_energy()
        in_tools = sum(t.penalty.stored_energy(t.penalty.last_gaps) for t in self._equilibrium.boundary.tools)
        self.stored = self._in_body + body.comm.allreduce(in_tools)
        self._marks = [(region, region.mark()) for region in body.regions]

    def measure(self, old: Step, stable: bool) -> Step:
        """The step that follows `old`."""
        area = old.crack_area + self._damage.crack_area() - self._crack_area
        return replace(self._account(old, stable), crack_area=area)

    def _account(self, old: Step, stable: bool) -> Step:
        """All of that step but its crack's area. Work is integrated by the trapezoidal rule."""
        body, boundary, residual = self._body, self._equilibrium.boundary, self._equilibrium.residual
        reactions: dict[str, float] = {}
        for channel in (*boundary.prescribed, *(c for c in boundary.channels if isinstance(c, ToolAxis))):
            name = f"{channel.name}_{channel.axis}"
            reactions[name] = reactions.get(name, 0.0) + channel.read(residual)[1]
        motion = (body.w.x.array - self._w)[: body.owned]
        # Across a jump the rule says nothing about the constraint's loss, so that joins the jump's.
        released = sum(region.volumes @ region.released(mark) for region, mark in self._marks if stable)
        local: list[Any] = [
            (self._reactions + self._equilibrium.reactions) @ motion / 2,
            released + sum(field.dissipation(stable) for field in self._damage.fields),
            sum(region.viscous_loss(mark) for region, mark in self._marks),
        ]
        work, dissipated, viscous = summed(body.comm, local).tolist()
        books = summed(body.comm, np.reshape([term.books() for term in boundary.terms], (-1, 3)))
        of_terms, stored, friction = books.sum(axis=0).tolist()
        works = {tool.name: float(books[boundary.terms.index(tool), 0]) for tool in boundary.tools}
        return Step(
            boundary.time,
            *boundary.main.read(residual),
            damage_max=self._damage.largest(),
            stored_energy=old.stored_energy + body.stored_energy() - self._in_body + stored,
            dissipated_energy=old.dissipated_energy + dissipated,
            external_work=old.external_work + work + of_terms,
            jump_energy=old.jump_energy,
            reactions=reactions,
            seconds=seconds_at(body.problem, boundary.time),
            viscous_energy=old.viscous_energy + viscous,
            friction_energy=old.friction_energy + friction,
            tool_work={name: old.tool_work.get(name, 0.0) + done for name, done in works.items()},
        )

    def audit(self, old: Step, new: Step, stable: bool) -> tuple[float, Step]:
        """The step's error, as a relative energy imbalance, and the step with any jump booked."""
        lost, scale = self._loss(old, new)
        unstable = not stable or lost > _JUMP_LOSS * (new.dissipated_energy - old.dissipated_energy)
        if unstable and lost > 2 * BALANCE_TOLERANCE * scale and self.is_damaging():
            new = replace(new, jump_energy=old.jump_energy + lost)
        stored = max(old.stored_energy, new.stored_energy, _NEGLIGIBLE_WORK * abs(new.external_work), scale)
        relaxation = (new.viscous_energy - old.viscous_energy) / (_MOST_RELAXATION * stored)
        return max(abs(lost) / scale, BALANCE_TOLERANCE * relaxation**2), new

    def is_jumping(self, old: Step) -> bool:
        """Whether passes that only lower the energy have already shed too much of it for a step to stand."""
        if self._damage.growth() < _JUMP_GROWTH:
            return False
        lost, scale = self._loss(old, self._account(old, stable=False))
        return lost > _SURE_LOSS * scale

    def is_damaging(self) -> bool:
        return self._damage.growth() > _DAMAGING

    def _loss(self, old: Step, new: Step) -> tuple[float, float]:
        """The work that is neither stored nor dissipated, and the energy that it is judged by."""
        work, spent = new.external_work - old.external_work, spent_energy(new) - spent_energy(old)
        floor = _NEGLIGIBLE_STRAIN_ENERGY * self._body.volume * self._body.modulus
        scale = max(abs(work), spent, _NEGLIGIBLE_WORK * abs(new.external_work), floor)
        return work - spent - (new.stored_energy - old.stored_energy), scale


def spent_energy(step: Step) -> float:
    """By scission, flow and friction."""
    return step.dissipated_energy + step.viscous_energy + step.friction_energy
