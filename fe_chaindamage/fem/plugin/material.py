"""The law as a plugin for any DOLFINx script."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError, InputError, require_number
from fe_chaindamage.fem.plugin.law import QuadratureLaw, variation
from fe_chaindamage.fem.plugin.quadrature import QuadratureField, QuadraturePoints, Sampler
from fe_chaindamage.network.material import Material, State

_DAMAGE_ROUND_OFF = 1e-9  # how far outside [0, 1] a given damage may lie before it is refused


@dataclass(frozen=True)
class _Quantity:
    """A value per family, with its slope in the field that drives it."""

    value: QuadratureField
    slope: QuadratureField
    driver: Any
    compute: Callable[[], tuple[Array, Array]]


class QuadratureMaterial:
    """A material at the quadrature points of a mesh, with a trial and a committed history.

    `F` is any UFL expression, 3 by 3, or 2 by 2 for plane strain. `dx` restricts the material to a region,
    as in `dx(1)`. Damage is the paper's local law, unless one of two UFL expressions is given, as a scalar
    or with one entry per family: `damage`, which is taken as it is, or `nonlocal_stretch`, whose running
    maximum of p_c becomes the damage. Every method is collective.
    """

    def __init__(
        self,
        material: Material,
        F: Any,
        *,
        degree: int = 2,
        dx: ufl.Measure | None = None,
        damage: Any = None,
        nonlocal_stretch: Any = None,
        residual_stiffness: float = 1e-4,
    ) -> None:
        if damage is not None and nonlocal_stretch is not None:
            raise InputError("give either damage or nonlocal_stretch, not both")
        domain = ufl.domain.extract_unique_domain(F)
        points = QuadraturePoints(dolfinx.mesh.Mesh(domain.ufl_cargo(), domain), degree, dx)
        residual_stiffness = require_number("residual_stiffness", residual_stiffness, 0, 1)
        self._law = law = QuadratureLaw(material, F, points, residual_stiffness)
        self._size = F.ufl_shape[0]
        self.dx = points.dx
        self.families = law.tabulated.families

        self._committed = law.virgin_damage(points.count)
        self._trial = self._committed.copy()
        self._trial_slope = np.zeros_like(self._trial)
        self._trial_is_valid = True
        self._quantities: dict[str, _Quantity] = {}

        C = law.F.T * law.F
        structure = self.families.structure.reshape(-1, 9)
        self._stretch2 = ufl.as_vector(
            [sum(float(m) * C[divmod(c, 3)] for c, m in enumerate(M) if m) for M in structure]
        )
        self._damage_is_given = damage is not None
        self._outside = self._per_family(damage if self._damage_is_given else nonlocal_stretch)
        if self._outside is not None:
            self._sample_outside = Sampler(points, self._outside)
            _ = self.chain_energy, self.family_damage  # the cross-derivative needs the slopes of both
        self._evaluate()

    @property
    def stress(self) -> Any:
        """First Piola stress of the chains, shaped like F. Having no pressure, it is not zero at rest."""
        P, size = self._law.stress, range(self._size)
        return ufl.as_matrix([[P[i, j] for j in size] for i in size])

    @property
    def chain_stretch(self) -> Any:
        """Each family's stretch, as a UFL vector."""
        return ufl.as_vector([ufl.sqrt(s) for s in self._stretch2])

    @property
    def chain_energy(self) -> Any:
        """Each family's undamaged energy density, modulus * psi from rest, as a UFL vector."""
        return self._quantity("energy", self._stretch2, self._energy_and_slope)

    @property
    def scission_probability(self) -> Any:
        """p_c at each family's own stretch, as a UFL vector."""
        return self._quantity("probability", self._stretch2, self._probability_and_slope)

    @property
    def family_damage(self) -> Any:
        """Each family's trial damage, as a UFL vector."""
        driver = self._stretch2 if self._outside is None else self._outside
        return self._quantity("damage", driver, self._damage_and_slope)

    @property
    def damage(self) -> Any:
        """The trial damage weighted over the families, as a UFL scalar."""
        return ufl.dot(ufl.as_vector(self.families.weights.tolist()), self.family_damage)

    @property
    def state(self) -> State:
        """A copy of the committed history on this rank, ghost cells last. Assign to it to restart."""
        return State(self._committed.copy())

    @state.setter
    def state(self, state: State) -> None:
        damage = np.asarray(state.damage)
        fits = damage.shape == self._committed.shape and bool(((damage >= 0) & (damage <= 1)).all())
        if not self._everywhere(fits):
            raise InputError(f"the state needs damage within [0, 1], of shape {self._committed.shape}")
        self._committed[:] = damage
        self.rollback()

    def residual(self, unknown: Any, test: Any) -> ufl.Form:
        """The chains' virtual work, P : dF(test) dx, whatever F is made of."""
        return ufl.dot(self._law.stress_field.function, self._law.change_of_F(unknown, test)) * self.dx

    def jacobian(self, form: ufl.Form, unknown: Any, trial: Any = None) -> ufl.Form:
        """`ufl.derivative`, carried through every quantity of this material that `form` holds."""
        if trial is None:
            trial = ufl.TrialFunction(unknown.function_space)
        return ufl.derivative(form, unknown, trial) + self.implicit_jacobian(form, unknown, trial)

    def implicit_jacobian(self, form: ufl.Form, unknown: Any, trial: Any) -> ufl.Form:
        """The part of `jacobian` that `ufl.derivative` cannot see. Add one for each further material."""
        changes = {
            q.value.function: ufl.elem_mult(q.slope.function, variation(q.driver, unknown, trial))
            for q in self._quantities.values()
        }
        stress_change = self._law.change_of_stress(self._law.change_of_F(unknown, trial))
        if self._outside is not None:
            stress_change += self._stress_by_damage(changes[self.family_damage])
        changes[self._law.stress_field.function] = stress_change
        present = form.coefficients()
        terms = (ufl.derivative(form, f, change) for f, change in changes.items() if f in present)
        return sum(terms, ufl.Form([]))

    def update(self) -> None:
        """Evaluate the law at the current unknowns, from the committed history."""
        if not self._evaluate():
            raise ConvergenceError(
                "the material was evaluated where det F is not positive, a value is not finite, or the given "
                "damage lies outside [0, 1]; take a smaller step"
            )

    def commit(self) -> None:
        """Accept the last `update` as history. Call it only after a converged step."""
        if not self._trial_is_valid:
            raise ConvergenceError("the last update failed, so there is no state to commit")
        self._committed[:] = self._trial

    def rollback(self) -> None:
        """Forget the trial history. Restore your own unknowns, then `update`."""
        self._trial[:] = self._committed
        self._trial_is_valid = True
        if "damage" in self._quantities:
            self._quantities["damage"].value.publish(self._trial)

    def attach(self, problem: dolfinx.fem.petsc.NonlinearProblem) -> None:
        """Make the problem update this material before each residual, and so before each Jacobian."""
        vector, (assemble, args, kwargs) = problem.solver.getFunction()
        unknowns = problem.u

        def residual(snes: Any, x: Any, b: Any) -> None:
            for block in x.getNestSubVecs() if x.type == "nest" else [x]:
                block.ghostUpdate()
            dolfinx.fem.petsc.assign(x, unknowns)
            admissible = self._evaluate()
            assemble(snes, x, b, *args, **kwargs)
            if not admissible:
                b.set(np.inf)  # PETSc's line searches shorten such a step, or report divergence

        problem.solver.setFunction(residual, vector)

    def _evaluate(self) -> bool:
        law, chains = self._law, bool(self._quantities)
        law.deform()
        if self._outside is None:
            valid = law.respond(self._committed, tangent=True, grown=self._trial, chains=chains)
        else:
            outside = self._sample_outside()
            valid = bool(np.isfinite(outside).all())
            if self._damage_is_given:
                np.clip(outside, 0, 1, out=self._trial)
                self._trial_slope[:] = 1
                valid = valid and bool((np.abs(outside - self._trial) <= _DAMAGE_ROUND_OFF).all())
            else:
                self._trial[:], self._trial_slope[:] = law.tabulated.driven_damage(outside, self._committed)
            valid = law.respond(self._trial, tangent=True, chains=chains) and valid
        if chains:
            self._chains = law.tabulated.chain_values(law.stretch2)
        for quantity in self._quantities.values():
            _fill(quantity)
        self._trial_is_valid = self._everywhere(valid)
        return self._trial_is_valid

    def _quantity(self, name: str, driver: Any, compute: Callable[[], tuple[Array, Array]]) -> Any:
        """Quantities are stored and updated only once a form has asked for them."""
        if name not in self._quantities:
            value, slope = (QuadratureField(self._law.points, len(self.families)) for _ in range(2))
            self._quantities[name] = _Quantity(value, slope, driver, compute)
            self._law.respond(self._trial, tangent=False)
            self._chains = self._law.tabulated.chain_values(self._law.stretch2)
            _fill(self._quantities[name])
        return self._quantities[name].value.function

    def _energy_and_slope(self) -> tuple[Array, Array]:
        return self._law.modulus * self._chains.energy, self._law.modulus * self._chains.energy_slope

    def _probability_and_slope(self) -> tuple[Array, Array]:
        return self._chains.probability, self._chains.probability_slope

    def _damage_and_slope(self) -> tuple[Array, Array]:
        if self._outside is None:
            return self._trial, self._chains.probability_slope * (self._trial > self._committed)
        return self._trial, self._trial_slope

    def _stress_by_damage(self, change_of_damage: Any) -> Any:
        """dP = -2 sum w (psi' - the broken chain's slope) F M dd."""
        law, slope = self._law, self._quantities["energy"].slope.function
        broken = law.residual_stiffness * law.modulus * law.tabulated.broken_slope
        change_of_S = sum(
            float(-2 * w) * (slope[f] - float(broken[f])) * change_of_damage[f] * ufl.as_matrix(M.tolist())
            for f, (w, M) in enumerate(zip(self.families.weights, self.families.structure, strict=True))
        )
        return law.pack(law.F * change_of_S)

    def _per_family(self, field: Any) -> Any:
        count = len(self.families)
        if field is None or field.ufl_shape == (count,):
            return field
        if field.ufl_shape:
            raise InputError(f"the outside field must be a scalar or have {count} entries, one per family")
        return ufl.as_vector([field] * count)

    def _everywhere(self, condition: bool) -> bool:
        return self._law.points.mesh.comm.allreduce(condition, op=MPI.LAND)


def _fill(quantity: _Quantity) -> None:
    value, slope = quantity.compute()
    quantity.value.publish(value)
    quantity.slope.publish(slope)
