"""Where a law breaks in a homogeneous test, and the force concentration that makes it break elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from fe_chaindamage.calibration.parameters import PARAMETERS
from fe_chaindamage.errors import InputError
from fe_chaindamage.laws.viscous import Viscoelastic
from fe_chaindamage.network.homogeneous import MODES, homogeneous_test
from fe_chaindamage.network.material import Material

_STRAINS = np.linspace(0, np.log(1e4), 461)  # logarithmic, in steps of 2 %; the longest chains end within
_RIVALS = 6  # teeth of the curve that are looked at closely
_ZOOM = np.linspace(-1, 1, 17)
_BREAKING_FORCE = 0.65  # of max_force, about; only a first guess rests on it
_FIRST_STEP = 0.15  # in ln k, about the error of that guess
_TOLERANCE = 1e-3  # in ln k, which moves the break by 0.1 % at most


@dataclass(frozen=True)
class Break:
    """The peak of the nominal stress, in MPa, in a homogeneous test."""

    stretch: float
    stress: float


def law_break(material: Material, mode: str, tension: bool = True) -> Break:
    """The highest peak of the law's curve, which has one for each group of chains that break together.

    That of a viscous material is the peak of a very slow test.
    """
    material = material.network if isinstance(material, Viscoelastic) else material
    sign = 1 if tension else -1

    def load(strain: np.ndarray) -> np.ndarray:
        order = np.argsort(strain, axis=None)
        stress = np.empty(strain.size)
        stress[order] = homogeneous_test(material, mode, np.exp(sign * strain.ravel()[order])).nominal_stress
        return sign * stress.reshape(strain.shape)

    stress, step = load(_STRAINS), _STRAINS[1]
    tops = 1 + np.flatnonzero((stress[1:] > stress[:-1]) & (stress[1:] >= np.append(stress[2:], -np.inf)))
    centres = _STRAINS[tops[np.argsort(-stress[tops])[:_RIVALS]]] if tops.size else _STRAINS[1:2]
    for _ in range(2):
        strain = np.abs(centres[:, None] + step * _ZOOM)
        stress, step = load(strain), step * (_ZOOM[1] - _ZOOM[0])
        places = np.clip(stress.argmax(axis=1), 1, len(_ZOOM) - 2)
        centres = strain[np.arange(len(places)), places]
    # A parabola makes the result smooth in the parameters, as a fit's differences need.
    best = stress.max(axis=1).argmax()
    before, top, after = stress[best, places[best] - 1 : places[best] + 2]
    bend = before - 2 * top + after
    shift = np.clip((before - after) / (2 * bend), -1, 1) if bend < 0 else 0.0
    peak = top + (after - before) * shift / 4
    return Break(float(np.exp(sign * (centres[best] + shift * step))), float(sign * peak))


@dataclass(frozen=True)
class Target:
    """Where the law must break: at its uniaxial `strength`, or else at the furthest of some `breaks`."""

    breaks: Sequence[tuple[str, float]] = ()  # mode and stretch
    strength: float | None = None

    def miss(self, material: Material) -> float:
        """The logarithm of the law's value over the wanted one. It is positive if the law lasts too long."""
        if self.strength is not None:
            return float(np.log(max(law_break(material, "uniaxial").stress / self.strength, 1e-300)))
        tests = {(mode, stretch > 1) for mode, stretch in self.breaks}
        reached = {test: law_break(material, *test).stretch for test in tests}
        return min(float(np.log(reached[mode, x > 1] / x) * np.sign(x - 1)) for mode, x in self.breaks)

    def first_guess(self, material: Material) -> float:
        """The concentration that the exact chain suggests, for a material that has none."""
        breaks = self.breaks
        if self.strength is not None:
            stress = homogeneous_test(material, "uniaxial", np.exp(_STRAINS)).nominal_stress
            breaks = [("uniaxial", float(np.exp(_STRAINS[np.argmax(stress >= self.strength)])))]
        F = np.array([np.diag(stretch ** np.array(MODES[mode], dtype=float)) for mode, stretch in breaks])
        stretches, families = material.drivers(F).stretch.max(axis=0), material.families
        family = np.argmax(families.weights * stretches)
        chain = families.chains[family]
        force = chain.at_extension(stretches[family] * np.sqrt(chain.segments) * chain.kuhn_length).force
        return float(_BREAKING_FORCE * chain.max_force / force)


def concentration(material: Callable[[float], Material], target: Target) -> float:
    """The k at which `material(k)` meets the target, or comes nearest to it."""

    @cache  # each new k costs a chain table
    def miss(log_k: float) -> float:
        try:
            return target.miss(material(float(np.exp(log_k))))
        except InputError:  # every chain is broken at rest
            return -np.log(1e4)

    highest = np.log(PARAMETERS["force_concentration"].high)
    here = float(np.clip(np.log(target.first_guess(material(1.0))), 0, highest))
    step = np.copysign(_FIRST_STEP, miss(here))
    while (there := float(np.clip(here + step, 0, highest))) != here:
        if miss(there) * miss(here) <= 0:
            return float(np.exp(brentq(miss, here, there, xtol=_TOLERANCE)))
        here, step = there, 2 * step
    return float(np.exp(here))
