"""The energy that scission takes: w(d), with w'(d) = Y(d) the chain energy at which p_c = d."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain.chain import Chain, segment_of
from fe_chaindamage.chain.table import tabulate
from fe_chaindamage.network.families import Families, TabulatedFamilies

_KNOTS = 8192  # placed by curvature, they keep p_c(psi) within about 3e-8 of the table
_SAMPLES_PER_INTERVAL = 32  # of the chain table, to find that curvature
_NEGLIGIBLE = 1e-12  # damage this close to its first or last value is not resolved


class Knots(NamedTuple):
    """Y, linear between knots, and its exact integral w. Both are in kT per chain."""

    damage: Array  # strictly rising, from p_c at rest to 1
    threshold: Array
    dissipated: Array


class Dissipation:
    """The resistance of every family. Families that differ only in direction share one."""

    def __init__(self, tabulated: TabulatedFamilies) -> None:
        kinds: dict[tuple[Chain, float, float], int] = {}
        families = tabulated.families
        keys = zip(
            families.chains, tabulated.rest_stretch2.round(12), families.force_concentrations, strict=True
        )
        self.kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        self.resistances = [_resistance(*key) for key in kinds]

    @property
    def full(self) -> Array:
        """w(1) of each family."""
        return np.array([r.dissipated[-1] for r in self.resistances])[self.kind]

    def energy(self, damage: Array) -> Array:
        """w(d) for damage of shape (points, families)."""
        energy = np.zeros_like(damage)
        for kind, (d, Y, w) in enumerate(self.resistances):
            damaged = (self.kind == kind) & (damage > d[0])
            values = damage[damaged]
            j = np.minimum(np.searchsorted(d, values), len(d) - 1) - 1
            step = values - d[j]
            energy[damaged] = w[j] + step * (Y[j] + 0.5 * step * (Y[j + 1] - Y[j]) / (d[j + 1] - d[j]))
        return energy

    def threshold(self, damage: Array) -> tuple[Array, Array]:
        """Y(d) and its slope, for damage of shape (points, families)."""
        value, slope = np.zeros((2, *damage.shape))
        for kind, (d, Y, _) in enumerate(self.resistances):
            values = damage[:, self.kind == kind]
            j = np.clip(np.searchsorted(d, values, side="right"), 1, len(d) - 1)
            value[:, self.kind == kind] = np.interp(values, d, Y)
            slope[:, self.kind == kind] = (Y[j] - Y[j - 1]) / (d[j] - d[j - 1])
        return value, slope


def _resistance(chain: Chain, rest_stretch2: float, concentration: float) -> Knots:
    # The last knot is left out: p_c may jump to 1 there, which becomes a last piece of constant Y.
    knots = chain.segments * tabulate(segment_of(chain), concentration).knots[:-1]
    if knots[-1] <= rest_stretch2:  # broken at rest
        return Knots(np.array([1 - _NEGLIGIBLE, 1.0]), np.zeros(2), np.zeros(2))
    structure = np.eye(3)[None] * rest_stretch2 / 3
    single = TabulatedFamilies(Families(np.ones(1), structure, (chain,), np.array([concentration])))

    def energy_and_probability(stretch2: Array) -> tuple[Array, Array]:
        values = single.chain_values(stretch2[:, None])
        return values.energy[:, 0], np.maximum.accumulate(values.probability[:, 0])

    knots = np.r_[rest_stretch2, knots[knots > rest_stretch2]]
    s = np.interp(np.arange(0, len(knots) - 1, 1 / _SAMPLES_PER_INTERVAL), np.arange(len(knots)), knots)
    psi, p = energy_and_probability(s)
    at_rest = p[0]
    first = max(int(np.searchsorted(p, at_rest + _NEGLIGIBLE)) - 1, 0)
    last = int(np.searchsorted(p, 1 - _NEGLIGIBLE))
    window = slice(min(first, last), last + 1)  # last is 0 for bonds so weak that p_c = 1 at rest
    s, psi, p = s[window], psi[window], p[window]
    if len(s) > 2:
        # The error of a chord goes with the area of the triangle that three neighbours span.
        ds, dp = np.diff(psi), np.diff(p)
        bend = np.sqrt(np.abs(dp[1:] * ds[:-1] - dp[:-1] * ds[1:]) / np.maximum(ds[1:] + ds[:-1], 1e-300))
        measure = np.cumsum(np.r_[0, bend, bend[-1]])
        psi, p = energy_and_probability(np.interp(np.linspace(0, measure[-1], _KNOTS), measure, s))
    rising = np.r_[True, np.diff(p) > 0] & (p < 1)
    rising[0] = True
    d = np.r_[min(at_rest, 1 - _NEGLIGIBLE), p[rising][1:], 1.0]
    Y = np.maximum.accumulate(np.r_[psi[rising], psi[-1]].clip(min=0))
    return Knots(d, Y, cumulative_trapezoid(Y, d, initial=0))
