"""Least squares in the logarithms of positive parameters, with uncertainties and a test of each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.parameters import ENTANGLEMENT, PARAMETERS, Values
from fe_chaindamage.errors import ChainDamageError, InputError

type Residual = Callable[[Values], Array]  # in units of the largest measured load

_STEP = 1e-4  # of the differences, in the logarithm; well above the noise of the chain tables
_TOLERANCE = 1e-6  # on the cost: far less than the change that one standard error makes
_MAX_STEPS = 60
_LEAST_SCATTER = 1e-6  # the model's own accuracy, which stands in for the noise of exact data
_UNDETERMINED = 0.5  # a relative standard error from which a value means little
_HARMLESS = 4.0  # a rise of chi-squared within two standard errors
_NEAR_LIMIT = 1e-3  # in the logarithm
_SYSTEMATIC = 0.5  # correlation of neighbouring residuals, which is zero for noise


@dataclass(frozen=True)
class Estimate:
    """One parameter. `status` is "fitted", "fixed" (by the user) or "default"."""

    value: float
    uncertainty: float | None  # one standard error; None unless the data determine the value
    unit: str
    status: str
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Solution:
    values: Values
    free: tuple[str, ...]
    residual: Array
    jacobian: Array  # in the logarithms
    converged: bool

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def variance(self) -> float:
        return max(self.cost / (len(self.residual) - len(self.free)), _LEAST_SCATTER**2)

    @property
    def systematic(self) -> bool:
        """Whether neighbouring rows miss alike."""
        r = self.residual
        return bool(self.free and r[1:] @ r[:-1] > _SYSTEMATIC * len(r) * self.variance)

    def relative_errors(self) -> Values:
        _, singular, axes = np.linalg.svd(self.jacobian, full_matrices=False)
        inverse = ((axes / np.maximum(singular, 1e-30)[:, None]) ** 2).sum(axis=0)
        return dict(zip(self.free, np.sqrt(self.variance * inverse).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Outcome:
    solution: Solution
    estimates: dict[str, Estimate]

    @property
    def values(self) -> Values:
        return {name: estimate.value for name, estimate in self.estimates.items()}


def attempt(residual: Residual, values: Values) -> Array | None:
    """The residual, or None for values that make no material, such as chains broken at rest."""
    try:
        return residual(values)
    except ChainDamageError:
        return None


def require_enough(points: int, free: Sequence[str]) -> None:
    if points <= len(free):
        raise InputError(f"{points} points cannot determine {', '.join(free)}; fix some, or measure more")


def refine(residual: Residual, start: Values, free: Sequence[str], tolerance: float = _TOLERANCE) -> Solution:
    """The least-squares minimum next to `start`."""
    first = residual(start)
    if not free:
        return Solution(start, (), first, np.empty((len(first), 0)), True)
    shift, strict, *limits = np.array(
        [(p.shift, p.strict, p.low, p.high) for p in map(PARAMETERS.__getitem__, free)]
    ).T
    origin = np.array([start[name] for name in free]) + shift
    low, high = np.log((limits + shift) / origin)
    least, most = np.where(strict, limits, [[0.0], [np.inf]])

    # x is 1 at the start, since SciPy takes its first trust radius from the size of x.
    def values(x: Array) -> Values:
        return start | dict(
            zip(free, np.clip(origin * np.exp(x - 1) - shift, least, most).tolist(), strict=True)
        )

    def misfit(x: Array) -> Array:
        result = attempt(residual, values(x))
        return np.full_like(first, np.inf) if result is None else result

    def jacobian(x: Array) -> Array:
        here, columns = misfit(x), []
        at_top = (strict > 0) & (x + _STEP > 1 + high)
        for step in np.diag(np.where(at_top, -_STEP, _STEP)):
            change = misfit(x + step) - here
            change = change if np.isfinite(change).all() else here - misfit(x - step)
            columns.append(np.nan_to_num(change / step.sum(), posinf=0, neginf=0))
        return np.column_stack(columns)

    room = np.where(strict, 0, _STEP)
    bounds = (1 + np.minimum(low, -room), 1 + np.maximum(high, room))
    found = least_squares(
        misfit, np.ones(len(free)), jacobian, bounds, ftol=tolerance, gtol=1e-14, max_nfev=_MAX_STEPS
    )
    # The iterates stay inside the bounds, and an exponent of 1e-10 is better given as 0.
    x = np.where(strict * found.active_mask < 0, bounds[0] - _STEP, found.x)
    x = np.where(strict * found.active_mask > 0, bounds[1] + _STEP, x)
    return Solution(values(x), tuple(free), found.fun, found.jac, found.status > 0)


def _at_limit(residual: Residual, values: Values, name: str) -> bool:
    shift = PARAMETERS[name].shift
    near = (values[name] + shift) * np.exp([-_NEAR_LIMIT, _NEAR_LIMIT]) - shift
    if near[0] < PARAMETERS[name].low or near[1] > PARAMETERS[name].high:
        return True
    return any(attempt(residual, values | {name: float(value)}) is None for value in near)


def conclude(
    residual: Residual, solution: Solution, defaults: Values, fixed: Values, reasons: Mapping[str, str]
) -> tuple[Solution, dict[str, Estimate]]:
    """Put back to its default each parameter that the data leave open, and describe them all.

    `reasons` say why other parameters were not fitted.
    """
    remarks = dict(reasons)
    for name in reversed(solution.free):
        doubtful = solution.relative_errors()[name] > _UNDETERMINED
        names = ENTANGLEMENT if name == "entanglement" else (name,)  # its exponent goes with it
        start = solution.values | {other: defaults[other] for other in names if other in solution.free}
        if doubtful and not name.endswith(("modulus", "time")) and attempt(residual, start) is not None:
            held = refine(residual, start, [other for other in solution.free if other not in names])
            if held.cost <= solution.cost + _HARMLESS * solution.variance:
                solution, remarks[name] = held, "the data do not determine it"

    errors, estimates = solution.relative_errors(), {}
    for name in defaults:
        value, unit = solution.values[name], PARAMETERS[name].unit
        if name in fixed:
            estimates[name] = Estimate(value, None, unit, "fixed")
        elif name not in errors:
            estimates[name] = Estimate(value, None, unit, "default", remarks.get(name, ""))
        elif _at_limit(residual, solution.values, name):
            estimates[name] = Estimate(value, None, unit, "fitted", "at a limit of its allowed range")
        elif errors[name] > _UNDETERMINED:
            estimates[name] = Estimate(value, None, unit, "fitted", "the data hardly determine it")
        else:
            estimates[name] = Estimate(value, (value + PARAMETERS[name].shift) * errors[name], unit, "fitted")
    return solution, estimates


def cautions(solution: Solution) -> list[str]:
    """What a reader of the uncertainties must know."""
    notes = []
    if not solution.converged:
        notes.append("The search stopped before it converged, so a better fit may exist.")
    if solution.systematic:
        notes.append("The misfit is systematic rather than noise, so the uncertainties are too small.")
    return notes
