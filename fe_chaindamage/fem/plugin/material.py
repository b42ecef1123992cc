"""The law as a plugin for any DOLFINx script."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl

from fe_chaindamage._arrays import Array, float_array
from fe_chaindamage.errors import ConvergenceError, InputError, require_number
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.plugin.arguments import mesh_of, per_family, require_type
from fe_chaindamage.fem.plugin.invariants import Invariants
from fe_chaindamage.fem.plugin.law import QuadratureLaw, variation
from fe_chaindamage.fem.plugin.quadrature import QuadratureField, QuadraturePoints, Sampler
from fe_chaindamage.network.families import Families
from fe_chaindamage.network.material import Material, State, require_material, require_time_step
from fe_chaindamage.network.strain import Driver, Driving
from fe_chaindamage.network.terms import initial_history

_DAMAGE_ROUND_OFF = 1e-9  # how far outside [0, 1] a given damage may lie before it is refused


@dataclass(frozen=True)
class _Quantity:
    """A value per family, with its slopes in what drives it."""

    value: QuadratureField
    slope: QuadratureField
    driver: Any  # the families' own squared stretches, or the outside field
    invariant_slope: QuadratureField | None  # in I2, where entanglement drives it too


class QuadratureMaterial:
    """A material at the quadrature points of a mesh, with a trial and a committed history.

    `F` is any UFL expression, 3 by 3, or 2 by 2 for plane strain. `dx` restricts the material to a region,
    as in `dx(1)`. The quadrature's `degree` is that of `dx`, or else 2. Damage is the paper's local law,
    unless one of two UFL expressions or numbers is given, as a scalar or with one entry per family:
    `damage`, which is taken as it is, or `nonlocal_stretch`, whose running maximum of p_c becomes the
    damage. For a viscous material, `dt` is the length of the steps in seconds, as a number or a Constant.
    It may be assigned to between them. Every method is collective.
    """

    def __init__(
        self,
        material: Material,
        F: Any,
        *,
        degree: int | None = None,
        dx: ufl.Measure | None = None,
        damage: Any = None,
        nonlocal_stretch: Any = None,
        residual_stiffness: float = 1e-4,
        dt: float | dolfinx.fem.Constant | None = None,
    ) -> None:
        if damage is not None and nonlocal_stretch is not None:
            raise InputError("give either damage or nonlocal_stretch, not both")
        require_material(material)
        points = QuadraturePoints(mesh_of(F), degree, dx)
        residual_stiffness = require_number("residual_stiffness", residual_stiffness, 0, 1)
        self._law = QuadratureLaw(material, F, points, residual_stiffness)
        self._size = F.ufl_shape[0]
        self.dx = points.dx
        self._material, self.dt, law = material, dt, self._law.law

        self._committed, self._history = (
            law.virgin_damage(points.count),
            initial_history(law.variables, points.count),
        )
        self._trial, self._trial_history = self._law.out.damage, self._law.out.history
        self._trial[:] = self._committed
        self._trial_slope = np.zeros_like(self._trial)
        self._step: float = 0.0  # of the last evaluation
        self._trial_is_valid = True
        self._quantities: dict[str, _Quantity] = {}

        self._damage_is_given, self._outside = damage is not None, None
        if damage is not None:
            self._outside = per_family("damage", damage, points.mesh, len(self.families), 1)
        elif nonlocal_stretch is not None:
            self._outside = per_family(
                "nonlocal_stretch", nonlocal_stretch, points.mesh, len(self.families), np.inf
            )
        if self._outside is not None:
            self._sample_outside = Sampler(points, self._outside)
            _ = self.chain_energy, self.family_damage  # the cross-derivative needs the slopes of both
            if law.terms:
                self._law.keep_terms_stress()
        self._evaluate(0.0 if dt is None else dt)

    @property
    def families(self) -> Families:
        """The chain families. In a plane problem, those that mirror each other in z are one."""
        return (self._material.planar_chains if self._law.law.planar else self._material.chains).families

    @cached_property
    def _invariants(self) -> Invariants:
        return Invariants(self.families, self._law.F)

    @property
    def stress(self) -> Any:
        """First Piola stress, shaped like F. Having no pressure, a network's is not zero at rest."""
        P, size = self._law.stress, range(self._size)
        return ufl.as_matrix([[P[i, j] for j in size] for i in size])

    @property
    def chain_stretch(self) -> Any:
        """Each family's stretch, as a UFL vector. With entanglement it is the driving stretch."""
        stretch2 = self._quantity("stretch2") if self.families.entangled else self._invariants.stretch2
        return ufl.as_vector([ufl.sqrt(s) for s in stretch2])

    @property
    def chain_energy(self) -> Any:
        """Each family's undamaged energy density, modulus * psi + W_e from rest, as a UFL vector."""
        return self._quantity("energy")

    @property
    def scission_probability(self) -> Any:
        """p_c at `chain_stretch`, as a UFL vector."""
        return self._quantity("probability")

    @property
    def family_damage(self) -> Any:
        """Each family's trial damage, as a UFL vector."""
        return self._quantity("damage")

    @property
    def damage_threshold(self) -> Any:
        """Y(d) of each family's trial damage, as a UFL vector: the `chain_energy` at which it grows."""
        return self._quantity("threshold")

    @property
    def scission_energy(self) -> Any:
        """w(d) of each family's trial damage, as a UFL vector: the integral of Y."""
        return self._quantity("scission")

    @property
    def rupture_energy(self) -> Array:
        """w(1) of each family, as numbers."""
        return np.asarray(self._material.modulus * self._law.law.chains.dissipation.full)

    @property
    def damage(self) -> Any:
        """The trial damage weighted over the families, as a UFL scalar."""
        return ufl.dot(ufl.as_vector(self.families.weights.tolist()), self.family_damage)

    @property
    def state(self) -> State:
        """A copy of the committed history on this rank, ghost cells last. Assign to it to restart."""
        return State(self._committed.copy(), {name: values.copy() for name, values in self._history.items()})

    @state.setter
    def state(self, state: State) -> None:
        require_type("state", state, State, "a State, as this property gives")
        damage = float_array("the state's damage", state.damage)
        fits = damage.shape == self._committed.shape and bool(((damage >= 0) & (damage <= 1)).all())
        if not self._everywhere(fits):
            raise InputError(f"the state needs damage within [0, 1], of shape {self._committed.shape}")
        history = {name: float_array(name, state.history.get(name, ())) for name in self._history}
        for name, values in self._history.items():
            if not self._everywhere(
                history[name].shape == values.shape and bool(np.isfinite(history[name]).all())
            ):
                raise InputError(f'the state needs a finite history "{name}", of shape {values.shape}')
        self._committed[:], self._history = damage, {name: values.copy() for name, values in history.items()}
        self.rollback()

    def residual(self, unknown: Any, test: Any) -> ufl.Form:
        """The material's virtual work, P : dF(test) dx, whatever F is made of."""
        _require_variation(unknown, "test", test)
        return ufl.dot(self._law.stress_field.function, self._law.change_of_F(unknown, test)) * self.dx

    def jacobian(self, form: ufl.Form, unknown: Any, trial: Any = None) -> ufl.Form:
        """`ufl.derivative`, carried through every quantity of this material that `form` holds."""
        if trial is None:
            require_type("unknown", unknown, dolfinx.fem.Function, "the Function that is solved for")
            trial = ufl.TrialFunction(unknown.function_space)
        implicit = self.implicit_jacobian(form, unknown, trial)
        return ufl.derivative(form, unknown, trial) + implicit

    def implicit_jacobian(self, form: ufl.Form, unknown: Any, trial: Any) -> ufl.Form:
        """The part of `jacobian` that `ufl.derivative` cannot see. Add one for each further material."""
        require_type("form", form, ufl.Form, "a UFL form, such as law.residual(u, v)")
        _require_variation(unknown, "trial", trial)
        changes = {}
        for q in self._quantities.values():
            change = ufl.elem_mult(q.slope.function, variation(q.driver, unknown, trial))
            if q.invariant_slope is not None:
                change += q.invariant_slope.function * variation(self._invariants.I2, unknown, trial)
            changes[q.value.function] = change
        stress_change = self._law.change_of_stress(self._law.change_of_F(unknown, trial))
        if self._outside is not None:
            stress_change += self._stress_by_damage(changes[self.family_damage])
        changes[self._law.stress_field.function] = stress_change
        present = form.coefficients()
        terms = (ufl.derivative(form, f, change) for f, change in changes.items() if f in present)
        return sum(terms, ufl.Form([]))

    def update(self) -> None:
        """Evaluate the law at the current unknowns, from the committed history."""
        if not self._evaluate(self.dt):
            raise ConvergenceError(
                "the material was evaluated where det F is not positive, a value is not finite, or the given "
                "damage lies outside [0, 1]; take a smaller step"
            )

    def commit(self) -> None:
        """Accept the last `update` as history. Call it only after a converged step."""
        if not self._trial_is_valid:
            raise ConvergenceError("the last update failed, so there is no state to commit")
        self._committed[:] = self._trial
        self._history = {name: values.copy() for name, values in self._trial_history.items()}

    def rollback(self) -> None:
        """Forget the trial history. Restore your own unknowns, then `update`."""
        self._trial[:] = self._committed
        for name, values in self._history.items():
            self._trial_history[name][:] = values
        self._trial_is_valid = True
        if self._quantities:
            self._publish()

    def attach(self, problem: dolfinx.fem.petsc.NonlinearProblem) -> None:
        """Make the problem update this material before each residual, and so before each Jacobian."""
        require_type("problem", problem, dolfinx.fem.petsc.NonlinearProblem, "a DOLFINx NonlinearProblem")
        vector, (assemble, args, kwargs) = problem.solver.getFunction()
        unknowns = problem.u

        def residual(snes: Any, x: Any, b: Any) -> None:
            for block in x.getNestSubVecs() if x.type == "nest" else [x]:
                block.ghostUpdate()
            dolfinx.fem.petsc.assign(x, unknowns)
            admissible = self._evaluate(self.dt)
            assemble(snes, x, b, *args, **kwargs)
            if not admissible:
                b.set(np.inf)  # PETSc's line searches shorten such a step, or report divergence

        problem.solver.setFunction(residual, vector)

    def _evaluate(self, dt: Any) -> bool:
        dt = float(dt.value) if isinstance(dt, dolfinx.fem.Constant) and not dt.ufl_shape else dt
        law, self._step = self._law, require_time_step(self._material, dt)
        law.deform()
        if self._outside is None:
            valid = self._respond(self._committed, grow=True)
        else:
            outside = self._sample_outside()
            valid = bool(np.isfinite(outside).all())
            if self._damage_is_given:
                np.clip(outside, 0, 1, out=self._trial)
                self._trial_slope[:] = 1
                valid = valid and bool((np.abs(outside - self._trial) <= _DAMAGE_ROUND_OFF).all())
            else:
                self._trial[:], self._trial_slope[:] = law.law.chains.tabulated.driven_damage(
                    outside, self._committed
                )
            valid = self._respond(self._trial, grow=False) and valid
        if self._quantities:
            self._publish()
        self._trial_is_valid = self._everywhere(valid)
        return self._trial_is_valid

    def _respond(self, damage: Array, grow: bool) -> bool:
        if not self._material.terms:
            return self._law.respond(damage, self._history, self._step, grow)
        with shared_errors(self._law.points.mesh.comm):  # a law of the user's may raise on one rank
            return self._law.respond(damage, self._history, self._step, grow)

    def _quantity(self, name: str) -> Any:
        """Quantities are stored and updated only once a form has asked for them."""
        if name not in self._quantities:
            outside = name in ("damage", "threshold", "scission") and self._outside is not None
            field = partial(QuadratureField, self._law.points, len(self.families))
            driver = self._outside if outside else self._invariants.stretch2
            by_invariant = field() if self.families.entangled and not outside else None
            self._quantities[name] = _Quantity(field(), field(), driver, by_invariant)
            with shared_errors(self._law.points.mesh.comm):  # a law of the user's may raise on one rank
                self._law.keep_driving(self._history)
            self._publish()
        return self._quantities[name].value.function

    def _publish(self) -> None:
        driving = self._law.driving()
        for name, quantity in self._quantities.items():
            value, slope, invariant_slope = self._values(name, driving)
            quantity.value.publish(value)
            quantity.slope.publish(slope)
            if quantity.invariant_slope is not None:
                quantity.invariant_slope.publish(invariant_slope)

    def _values(self, name: str, driving: Driving) -> Driver:
        if name == "energy":
            return Driver(*(self._material.modulus * array for array in driving.energy))
        if name in ("threshold", "scission"):
            dissipation, damage = self._law.law.chains.dissipation, self._values("damage", driving)
            Y, slope = dissipation.threshold(self._trial)
            value, slope = (Y, slope) if name == "threshold" else (dissipation.energy(self._trial), Y)
            modulus = self._material.modulus
            return Driver(modulus * value, *(modulus * slope * rate for rate in damage[1:]))
        if name != "damage":
            return getattr(driving, name)
        if self._outside is not None:
            return Driver(self._trial, self._trial_slope, np.zeros(()))
        growing = self._trial > self._committed
        return Driver(self._trial, *(growing * slope for slope in driving.probability[1:]))

    def _stress_by_damage(self, change_of_damage: Any) -> Any:
        """dP = -2 F sum w dd d(the family's energy less that of its broken chains)/dC."""
        law, energy = self._law, self._quantities["energy"]
        broken = law.law.residual_stiffness * law.law.modulus * law.law.chains.tabulated.broken_slope
        lost = [float(-2 * w) * change_of_damage[f] for f, w in enumerate(self.families.weights)]
        by_stretch2 = [share * (energy.slope.function[f] - float(broken[f])) for f, share in enumerate(lost)]
        by_invariant = None
        if energy.invariant_slope is not None:
            by_invariant = sum(share * energy.invariant_slope.function[f] for f, share in enumerate(lost))
        change = law.pack(law.F * self._invariants.slope_in_C(by_stretch2, by_invariant))
        return change + sum(lost) / 2 * law.terms_stress.function if law.terms_stress else change

    def _everywhere(self, condition: bool) -> bool:
        return self._law.points.mesh.comm.allreduce(condition, op=MPI.LAND)


def _require_variation(unknown: Any, name: str, direction: Any) -> None:
    expression = (ufl.core.expr.Expr, list, tuple)  # UFL takes several unknowns at once, too
    require_type("unknown", unknown, expression, "the Function that is solved for")
    require_type(name, direction, expression, f"a {name} function")
