"""Distributions of chain length. A network takes one in place of a single chain."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError, describe, figures, require_number, require_positive

_MAX_LENGTHS = 1000
_NORMAL_RANGE = 2.5  # standard deviations covered by equal bins; the outer bins take the tails
_EXPONENTIAL_RANGE = 5.0  # likewise, in decay lengths


@dataclass(frozen=True)
class LengthDistribution(ABC):
    """Chains with the bonds of `chain`, and several numbers of segments."""

    chain: Chain

    def __post_init__(self) -> None:
        if not isinstance(self.chain, Chain):
            raise InputError(f"chain must be a Chain, not {describe(self.chain)}")
        shortest = self._lengths()[0].min()
        if shortest < 1:
            given, least = figures(shortest, 1, digits=3)
            raise InputError(
                f"the distribution's shortest chains have {given} segments; the least is {least}"
            )

    def members(self) -> list[tuple[Chain, float]]:
        """Each chain, with its share of the number of chains."""
        segments, weights = self._lengths()
        return [
            (replace(self.chain, segments=float(n)), float(w / weights.sum()))
            for n, w in zip(segments, weights, strict=True)
            if w > 0
        ]

    @abstractmethod
    def _lengths(self) -> tuple[Array, Array]:
        """Numbers of segments and their weights, after checking the parameters."""


@dataclass(frozen=True)
class Polydisperse(LengthDistribution):
    """Explicit lengths, which replace `chain.segments`. Weights are by number, and are normalised."""

    segments: Sequence[float]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("segments", "weights"):  # tuples keep the material hashable and unchanging
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))

    def _lengths(self) -> tuple[Array, Array]:
        segments, weights = finite_array("segments", self.segments), finite_array("weights", self.weights)
        if segments.ndim != 1 or segments.shape != weights.shape:
            raise InputError("segments and weights must be two lists of equal length")
        _require_count(len(segments))
        if weights.min() < 0 or weights.sum() == 0:
            raise InputError("weights must not be negative, and at least one must be positive")
        return segments, weights


@dataclass(frozen=True)
class LogNormal(LengthDistribution):
    """Mean `chain.segments`, and standard deviation `spread` of ln n.

    The range of ln n is cut into `count` equal bins. Each keeps its probability and its mean length.
    """

    spread: float = 0.5
    count: int = 12

    def _lengths(self) -> tuple[Array, Array]:
        spread = require_positive("spread", self.spread)
        z = np.linspace(-_NORMAL_RANGE, _NORMAL_RANGE, _require_count(self.count) + 1)
        z[[0, -1]] = -np.inf, np.inf
        weights = np.diff(ndtr(z))
        return self.chain.segments * np.diff(ndtr(z - spread)) / weights, weights


@dataclass(frozen=True)
class Exponential(LengthDistribution):
    """The lengths left by random cross-linking: exponential above `shortest`, with mean `chain.segments`.

    The `count` bins are equal in ln n. Each keeps its probability and its mean length.
    """

    shortest: float = 2.0
    count: int = 12

    def _lengths(self) -> tuple[Array, Array]:
        decay = self.chain.segments - require_number("shortest", self.shortest, 1)
        if decay <= 0:
            raise InputError(f"shortest must be below the mean of {self.chain.segments:g} segments")
        longest = self.shortest + _EXPONENTIAL_RANGE * decay
        edges = np.geomspace(self.shortest, longest, _require_count(self.count) + 1)[:-1]
        longer = np.exp((self.shortest - edges) / decay)
        weights = -np.diff(longer, append=0)
        return -np.diff((edges + decay) * longer, append=0) / weights, weights


def _require_count(count: int) -> int:
    if require_number("the count of chain lengths", count, 1, _MAX_LENGTHS) % 1:
        raise InputError(f"the count of chain lengths must be a whole number, not {count}")
    return int(count)
