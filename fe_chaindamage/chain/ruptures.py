"""Which link of a chain with sacrificial bonds breaks at which load, for many pulls at once.

The links are the sacrificial bonds, the anchors and, last, the backbone. A load is an end-to-end
distance or a force. A link breaks once its rupture probability reaches its random number.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.chain.bond import Bond, least_force
from fe_chaindamage.chain.chain import Chain, ChainPoint

type Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Links:
    """A chain with sacrificial bonds, under one kind of control."""

    unit: Chain  # one segment of the backbone
    segments: float  # before any rupture
    bonds: tuple[Bond, ...]  # every link but the backbone
    released: Array  # (links,) the segments that each rupture adds
    fatal: Mask  # (links,) whose rupture separates the chain
    in_turn: int  # this many first links are loaded only once the one before has broken
    force_control: bool

    def loaded(self, intact: Mask) -> Mask:
        """Which of the (pulls, links) carry the chain's force."""
        loaded = intact.copy()
        loaded[:, : self.in_turn] &= np.cumsum(intact[:, : self.in_turn], axis=1) == 1
        return loaded

    def point(self, load: Array, segments: Array | float) -> ChainPoint:
        """The backbone of so many segments under a load."""
        if self.force_control:
            return _in_series(self.unit.at_force(np.minimum(load, self.unit.max_force)), segments)
        return _in_series(self.unit.at_extension(load / segments), segments)


class Ruptures:
    """The ruptures of some pulls. Tables are (pulls, links), and mean nothing where a link is intact."""

    def __init__(self, links: Links, pulls: int) -> None:
        self.links = links
        shape = (pulls, len(links.released))
        self.intact = np.ones(shape, dtype=bool)
        self.rank = np.zeros(shape, dtype=np.int64)  # 0 for the first rupture of a pull
        self.step = np.zeros(shape, dtype=np.int64)  # the first entry of the load history not yet passed
        self.load = np.zeros(shape)
        self.segments_before = np.zeros(shape)
        self.segments = np.full(pulls, float(links.segments))
        self.separated = np.zeros(pulls, dtype=bool)

    def add(self, pull: Indices, link: Indices, step: Indices | int, load: Array | float) -> None:
        """Break one link of each of these pulls."""
        self.rank[pull, link] = (~self.intact[pull]).sum(axis=1)
        self.intact[pull, link] = False
        self.step[pull, link], self.load[pull, link] = step, load
        self.segments_before[pull, link] = self.segments[pull]
        self.segments[pull] += self.links.released[link]
        self.separated[pull] = self.links.fatal[link]


class Losses(NamedTuple):
    """Each (pulls, links), and NaN where a link is intact."""

    force: Array
    extension: Array
    energy: Array


def draw_once(links: Links, loads: Array, pulls: int, rng: np.random.Generator) -> Ruptures:
    """One random number per link, which fixes its strength. Each rupture is located exactly.

    A link can only break at the highest load so far, so the path between the peaks plays no part.
    """
    ruptures = Ruptures(links, pulls)
    draws = 1 - rng.random(ruptures.intact.shape)
    strength = np.full(draws.shape, links.unit.max_force)
    for i, bond in enumerate(links.bonds):
        strength[:, i] = bond.rupture_force(draws[:, i])
    highest = np.maximum.accumulate(loads)
    pull, load = np.arange(pulls), np.zeros(pulls)
    while pull.size:
        candidates = np.where(links.loaded(ruptures.intact[pull]), strength[pull], np.inf)
        link, force, segments = candidates.argmin(axis=1), candidates.min(axis=1), ruptures.segments[pull]
        point = _in_series(links.unit.at_force(force), segments)
        extension = point.extension
        # The backbone's strength depends on its present length, and is dear to find: only where it matters.
        scission = point.scission_probability >= draws[pull, -1]
        if scission.any():
            link[scission] = len(links.bonds)
            force[scission] = _backbone_strength(links.unit, segments[scission], draws[pull[scission], -1])
            extension[scission] = segments[scission] * links.unit.at_force(force[scission]).extension
        load = np.maximum(load, force if links.force_control else extension)
        reached = load <= highest[-1]
        ruptures.add(pull[reached], link[reached], np.searchsorted(highest, load[reached]), load[reached])
        going = reached & ~ruptures.separated[pull]
        pull, load = pull[going], load[going]
    return ruptures


def draw_each_step(links: Links, loads: Array, pulls: int, rng: np.random.Generator) -> Ruptures:
    """The paper's rule: a new random number for every link at every load.

    Within a step the most overloaded link breaks first, and the rest are tried at the force that is left.
    """

    @cache
    def probabilities(segments: float) -> Array:
        point = links.point(loads, segments)
        of_bonds = [bond.rupture_probability(point.force) for bond in links.bonds]
        return np.column_stack([*of_bonds, point.scission_probability])

    ruptures = Ruptures(links, pulls)
    for step, load in enumerate(loads):
        pull = np.flatnonzero(~ruptures.separated)
        draws = 1 - rng.random((len(pull), len(links.released)))
        while pull.size:
            lengths, which = np.unique(ruptures.segments[pull], return_inverse=True)
            probability = np.array([probabilities(segments)[step] for segments in lengths])[which]
            overload = links.loaded(ruptures.intact[pull]) * probability / draws
            breaks = overload.max(axis=1) >= 1
            ruptures.add(pull[breaks], overload[breaks].argmax(axis=1), step, load)
            going = breaks & ~ruptures.separated[pull]
            pull, draws = pull[going], draws[going]
    return ruptures


def losses(ruptures: Ruptures) -> Losses:
    """The state just before each rupture, and the energy that it dissipates.

    That is the work of the jump (none at a fixed distance) less the gain of free energy. A chain that
    separates loses all that it holds.
    """
    links, broken = ruptures.links, ~ruptures.intact
    link = np.nonzero(broken)[1]
    load, segments = ruptures.load[broken], ruptures.segments_before[broken]
    before, after = links.point(load, segments), links.point(load, segments + links.released[link])
    jump = before.force * (after.extension - before.extension) - (after.free_energy - before.free_energy)
    tables = np.full((3, *broken.shape), np.nan)
    tables[:, broken] = before.force, before.extension, np.where(links.fatal[link], before.free_energy, jump)
    return Losses(*tables)


def _in_series(unit: ChainPoint, segments: Array | float) -> ChainPoint:
    """A chain of `segments`, from one of its segments under the same force."""
    probability = -np.expm1(xlog1py(segments, -unit.scission_probability))
    extension, energy = segments * unit.extension, segments * unit.free_energy
    return ChainPoint(unit.force, extension, unit.relative_extension, energy, probability)


def _backbone_strength(unit: Chain, segments: Array, draws: Array) -> Array:
    def excess(force: Array, segments: Array, draws: Array) -> Array:
        return _in_series(unit.at_force(force), segments).scission_probability - draws

    return least_force(excess, unit.max_force, segments, draws)
