"""Chains whose sacrificial bonds hide length (Cohen, Bouklas and Hui, section 4.2), in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, Indices, finite_array
from fe_chaindamage.chain.bond import Bond
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.chain.ruptures import Links, Mask, Ruptures, draw_each_step, draw_once, losses
from fe_chaindamage.errors import InputError, describe, figures

_DRAWS = {"once": draw_once, "each-step": draw_each_step}
_MAX_TABLE = 10**7  # pulls times links, which keeps the work arrays within a few GB
# A load this many times that which surely breaks the chain is in the wrong unit: nm, or nN.
_WRONG_UNIT = 1e3


@dataclass(frozen=True, eq=False)
class Pull:
    """One loading curve. Each rupture adds two points, just before and just after it."""

    extension: Array  # m
    force: Array  # N
    segments: Array  # that carry the force
    stored_energy: Array  # J
    dissipated_energy: Array  # J
    broken: Indices  # in order of rupture; the links are numbered bonds, anchors, backbone
    rupture_force: Array  # N, of each entry of `broken`
    separated: bool  # if so, the curve ends there, with a point of zero force


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Independent pulls. Tables have a column for each bond, each anchor and the backbone."""

    rupture_force: Array  # (pulls, links) N; NaN where the link did not break
    rupture_extension: Array  # (pulls, links) m; likewise
    dissipated_energy: Array  # (pulls,) J
    separated: Mask  # (pulls,)


@dataclass(frozen=True)
class SacrificialChain:
    """A `backbone` that gains `hidden_segments` (one number, or one per bond) as each bond breaks.

    With the arrangement "loops" every bond feels the chain's force. With "zipper" only the first intact
    one does, and the last holds the chain together. The rupture of an anchor detaches the chain.
    """

    backbone: Chain
    bonds: Sequence[Bond]
    hidden_segments: float | Sequence[float]
    arrangement: str = "loops"
    anchors: Sequence[Bond] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.backbone, Chain):
            raise InputError(f"backbone must be a Chain, not {describe(self.backbone)}")
        _require_choice("arrangement", self.arrangement, ("loops", "zipper"))
        for name in ("bonds", "anchors"):
            object.__setattr__(self, name, _bond_list(name, getattr(self, name), self.backbone.temperature))
        if self.arrangement == "zipper" and not self.bonds:
            raise InputError("a zipper needs at least one bond")
        hidden = finite_array("hidden_segments", self.hidden_segments)
        if hidden.shape not in ((), (len(self.bonds),)) or (hidden < 0).any():
            raise InputError(
                f"hidden_segments must be one number or a list of {len(self.bonds)}, and not negative"
            )
        object.__setattr__(self, "hidden_segments", tuple(np.broadcast_to(hidden, len(self.bonds)).tolist()))

    def pull(self, control: str, loads: ArrayLike, *, seed: int, draw: str = "once") -> Pull:
        """Take the chain from rest through `loads`: distances for "displacement", forces for "force".

        With `draw="once"` each link has one random number, and the ruptures do not depend on the steps.
        "each-step" is the paper's rule: a new number at every load, so finer steps break bonds sooner.
        """
        history, ruptures = self._break(control, loads, 1, seed, draw)
        return _curve(history, ruptures)

    def ensemble(
        self, control: str, loads: ArrayLike, pulls: int, *, seed: int, draw: str = "once"
    ) -> Ensemble:
        """The ruptures and dissipated energy of many independent pulls, with the arguments of `pull`."""
        _, ruptures = self._break(control, loads, pulls, seed, draw)
        lost = losses(ruptures)
        return Ensemble(lost.force, lost.extension, np.nansum(lost.energy, axis=1), ruptures.separated)

    def _break(
        self, control: str, loads: ArrayLike, pulls: int, seed: int, draw: str
    ) -> tuple[Array, Ruptures]:
        _require_choice("control", control, ("displacement", "force"))
        _require_choice("draw", draw, tuple(_DRAWS))
        links = self._links(control == "force")
        if _require_whole("pulls", pulls, 1) * len(links.released) > _MAX_TABLE:
            raise InputError(f"pulls must be at most {_MAX_TABLE // len(links.released)} for this chain")
        history = _history(loads, links)
        rng = np.random.default_rng(_require_whole("seed", seed, 0))
        return history, _DRAWS[draw](links, history, pulls, rng)

    def _links(self, force_control: bool) -> Links:
        released = np.r_[self.hidden_segments, np.zeros(len(self.anchors) + 1)]
        zipper = self.arrangement == "zipper"
        fatal = np.arange(len(released)) >= len(self.bonds) - zipper
        return Links(
            unit=replace(self.backbone, segments=1),
            segments=self.backbone.segments,
            bonds=(*self.bonds, *self.anchors),
            released=released * ~fatal,
            fatal=fatal,
            in_turn=len(self.bonds) if zipper else 0,
            force_control=force_control,
        )


def _curve(history: Array, ruptures: Ruptures) -> Pull:
    lost, separated = losses(ruptures), bool(ruptures.separated[0])
    broken = np.flatnonzero(~ruptures.intact[0])
    broken = broken[np.argsort(ruptures.rank[0, broken])]
    step, at = ruptures.step[0, broken], ruptures.load[0, broken]
    # A stage is the part of the curve between two ruptures.
    passed = np.searchsorted(step, np.arange(len(history)), side="right")
    stage = np.insert(passed, step.repeat(2), (np.arange(len(broken))[:, None] + [0, 1]).ravel())
    load = np.insert(history, step.repeat(2), at.repeat(2))
    if separated:
        end = np.searchsorted(stage, len(broken)) + 1
        stage, load = stage[:end], load[:end]
    segments = np.r_[ruptures.segments_before[0, broken], ruptures.segments[0]][stage]
    point = ruptures.links.point(load, segments)
    whole = stage < len(broken) + (not separated)
    dissipated = np.r_[0, np.cumsum(lost.energy[0, broken])][stage]
    force, stored = point.force * whole, point.free_energy * whole
    return Pull(
        point.extension, force, segments, stored, dissipated, broken, lost.force[0, broken], separated
    )


def _history(loads: ArrayLike, links: Links) -> Array:
    history = np.array(finite_array("loads", loads), ndmin=1)
    if history.ndim != 1 or not history.size or (history < 0).any():
        raise InputError("loads must be a list of one or more numbers, none of them negative")
    longest = (links.segments + links.released.sum()) * links.unit.at_force(links.unit.max_force).extension
    limit, unit = (links.unit.max_force, "newtons") if links.force_control else (longest, "metres")
    if history.max() > _WRONG_UNIT * limit:
        given, most = figures(history.max(), float(limit), digits=3)
        raise InputError(f"loads reach {given}, but no such chain survives {most}; they must be in {unit}")
    return history


def _bond_list(name: str, bonds: Sequence[Bond], temperature: float) -> tuple[Bond, ...]:
    if not isinstance(bonds, Sequence) or not all(isinstance(bond, Bond) for bond in bonds):
        raise InputError(f"{name} must be a list of Bond, not {describe(bonds)}")
    if any(bond.temperature != temperature for bond in bonds):
        raise InputError(f"{name} must have the backbone's temperature, {temperature:.15g} K")
    return tuple(bonds)


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {describe(value)}")


def _require_whole(name: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {describe(value)}")
    return int(value)
