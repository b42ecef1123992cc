"""Homogeneous tests, along any history of stretch."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import ConvergenceError, InputError, describe
from fe_chaindamage.network.material import Material, State, refuse_deformation, require_material
from fe_chaindamage.network.update import PointLaw, step_loss

# At constant volume, the principal stretches are these powers of the applied one. The faces normal to z are
# free, and so are those whose power is the same.
MODES = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "pure-shear": (1, 0, -1)}
# Of ln(stretch). One step this long misses a branch's stress by 0.1 % of its modulus, so a longer one is
# divided into short ones.
_LONGEST_STEP, _SHORT_STEP = 0.05, 0.01
_FREE_FACE, _MAX_STEPS = 1e-13, 200  # of Newton's method for the ln(stretch) of a free face


@dataclass(frozen=True, eq=False)
class Curve:
    """One entry per stretch. Stresses are along x, and energies are per reference volume."""

    stretch: Array
    nominal_stress: Array
    true_stress: Array
    damage: Array
    family_damage: Array  # (stretches, families)
    stored_energy: Array
    _material: Material
    viscous_energy: Array = field(default_factory=lambda: np.zeros(0))  # lost so far, other than by scission

    @property
    def dissipated_energy(self) -> Array:
        return self._material.dissipated_energy(State(self.family_damage))


def homogeneous_test(
    material: Material, mode: str, stretches: ArrayLike, *, time: ArrayLike | None = None
) -> Curve:
    """Take a virgin material through `stretches`, in order. The list must hold every turning point.

    A viscous material needs the `time` of each, in seconds. It is at rest at time 0, and the stretch is
    linear in time between two entries.
    """
    require_material(material)
    if not isinstance(mode, str) or mode not in MODES:
        raise InputError(f"mode {describe(mode)} is unknown; the modes are {', '.join(MODES)}")
    stretch = np.array(finite_array("stretches", stretches), ndmin=1)
    if stretch.ndim != 1 or (stretch <= 0).any():
        raise InputError("stretches must be a list of positive numbers, with 1 for the undeformed state")
    law, seconds = material.point_law(), _seconds(material, time, len(stretch))
    path, dt, given = _divided(stretch, seconds) if law.variables else (stretch, seconds, slice(None))
    F, powers = np.zeros((len(path), 9)), MODES[mode]
    F[:, 0], F[:, 8] = path, 1 / (np.sqrt(path) if mode == "uniaxial" else path ** -powers[2])
    F[:, 4] = F[:, 8] if powers[1] == powers[2] else path ** powers[1]
    if material.compressible:
        _free_the_faces(law, F, 4 * np.flatnonzero(np.array(powers) == powers[2]))
    out = law.follow(F, dt)
    if out is None:
        refuse_deformation(F.reshape(-1, 3, 3))
    assert out
    nominal, lost = out.stress[:, 0] - out.stress[:, 8] * F[:, 8] / path, np.zeros(len(path))
    if law.terms:
        damage, energy = (
            np.r_[law.virgin_damage(1) @ law.weights, out.total_damage],
            np.r_[0, out.terms.energy],
        )
        lost = np.cumsum(step_loss(damage[:-1], damage[1:], energy[:-1], energy[1:], out.terms.loss))
    columns = (nominal, nominal / (F[:, 4] * F[:, 8]), out.total_damage, out.damage, out.energy)
    nominal, true, total, families, stored = (column[given] for column in columns)
    return Curve(stretch, nominal, true, total, families, stored, material, lost[given])


def _seconds(material: Material, time: ArrayLike | None, count: int) -> Array:
    if time is None:
        if material.needs_time:
            raise InputError("the material is viscous, so it needs the time of each stretch, in seconds")
        return np.zeros(count)
    seconds = np.array(finite_array("time", time), ndmin=1)
    if seconds.shape != (count,) or (np.diff(seconds, prepend=0) < 0).any():
        raise InputError(f"time must be {count} numbers, one for each stretch, that never fall from 0 on")
    return seconds


def _divided(stretch: Array, seconds: Array) -> tuple[Array, Array, np.ndarray]:
    """The stretches of a path with no long step, the lengths of its steps, and the given ones' places."""
    stretch, seconds = np.r_[1, stretch], np.r_[0, seconds]
    strain = np.abs(np.diff(stretch)) / np.minimum(stretch[:-1], stretch[1:])
    pieces = np.where(strain > _LONGEST_STEP, np.ceil(np.minimum(strain, 100) / _SHORT_STEP), 1).astype(int)
    ends = np.r_[0, np.cumsum(pieces)]
    return (
        np.interp(np.arange(ends[-1]) + 1, ends, stretch),
        np.repeat(np.diff(seconds) / pieces, pieces),
        ends[1:] - 1,
    )


def _free_the_faces(law: PointLaw, F: Array, free: np.ndarray) -> None:
    """Move the entries `free` of F, which are equal, until they carry no stress."""
    out, damage = law.result(len(F)), law.virgin_damage(len(F))
    for _ in range(_MAX_STEPS):
        if not law.update(F, damage, {}, 0.0, out):
            break
        slope = out.tangent[:, 9 * 8 + free].sum(axis=1) * F[:, 8] + out.stress[:, 8]
        step = np.clip(-out.stress[:, 8] / slope, -0.5, 0.5)
        F[:, free] *= np.exp(step)[:, None]
        if np.abs(step).max(initial=0) < _FREE_FACE:
            return
    raise ConvergenceError("no stretch was found that frees the material's faces")
