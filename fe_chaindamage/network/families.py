"""A network as a list of chain families, and its packing for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain.chain import Chain, segment_of
from fe_chaindamage.chain.table import OCTAVES, SegmentTable, breaking_extension, tabulate
from fe_chaindamage.errors import InputError
from fe_chaindamage.network import kernels

MAX_FAMILIES = 20_000  # the finest sphere rule has 2,905
_VOIGT, _UPPER = np.transpose(kernels.VOIGT), np.triu_indices(6)
_LOG_NEGLIGIBLE = np.log(1e-17)  # a smaller p_c leaves 1 - d unchanged in double precision


class ChainValues(NamedTuple):
    """Each (points, families). Energies are in kT per chain, and slopes are in the squared stretch."""

    energy: Array
    energy_slope: Array
    probability: Array
    probability_slope: Array


@dataclass(frozen=True, eq=False)
class DirectionAverage:
    """The squared stretch <(R . C . R)^(p/2)>^(2/p) over the directions R of a sphere rule."""

    exponent: float
    weights: Array  # (directions,), with sum 1
    structure: Array  # (directions, 3, 3) R (x) R


@dataclass(frozen=True, eq=False)
class Families:
    """Each family has a weight, a structure tensor M and a chain. Its squared stretch is M : C.

    A non-affine family has an average, and its squared stretch is tr M times that. The last three fields
    may be left out for affine families with no entanglement.
    """

    weights: Array  # (families,), with sum 1
    structure: Array  # (families, 3, 3)
    chains: tuple[Chain, ...]
    force_concentrations: Array  # (families,); scission sees this many times the chain's force
    entanglements: Array = field(default_factory=lambda: np.zeros(0))  # G_e over its network's modulus
    entanglement_exponents: Array = field(default_factory=lambda: np.zeros(0))
    averages: tuple[DirectionAverage | None, ...] = ()

    def __post_init__(self) -> None:
        zeros = np.zeros(len(self))
        plain = {"entanglements": zeros, "entanglement_exponents": zeros, "averages": (None,) * len(self)}
        for name, default in plain.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, default)
        require_family_count(len(self))
        for chain, stretch2 in set(zip(self.chains, self.rest_stretch2.round(12), strict=True)):
            if stretch2 / chain.segments >= segment_of(chain).max_extension ** 2:
                raise InputError(
                    f"chains of {chain.segments:.4g} segments with a pre-stretch of {np.sqrt(stretch2):.4g} "
                    "are broken at rest; use longer chains or less pre-stretch"
                )
        # A concentration may break the shortest chains of a distribution at rest, but must spare some.
        kinds = set(zip(self.chains, self.rest_stretch2.round(12), self.force_concentrations, strict=True))
        if all(s / c.segments >= breaking_extension(segment_of(c), k) ** 2 for c, s, k in kinds):
            raise InputError(
                f"with a force_concentration of {self.force_concentrations.min():.4g} every chain is broken "
                "at rest; lower it, or use longer chains"
            )

    def __len__(self) -> int:
        return len(self.chains)

    @cached_property
    def rest_stretch2(self) -> Array:
        return np.einsum("fii->f", self.structure)

    @cached_property
    def entangled(self) -> bool:
        return bool(self.entanglements.any())

    @cached_property
    def averaged(self) -> dict[DirectionAverage, np.ndarray]:
        """Each average, with the mask of the families that share it."""
        distinct = dict.fromkeys(filter(None, self.averages))
        return {average: np.array([a is average for a in self.averages]) for average in distinct}


def join(parts: Sequence[Families], weights: Array) -> Families:
    """The families of all the parts, in order, with new weights."""
    columns = ([getattr(part, column.name) for part in parts] for column in fields(Families)[1:])
    joined: list = [sum(c, ()) if isinstance(c[0], tuple) else np.concatenate(c) for c in columns]
    return Families(weights, *joined)


def require_family_count(count: int) -> None:
    """Refuse a network that is too large, before its arrays exist."""
    if count > MAX_FAMILIES:
        raise InputError(
            f"the network would have {count} chain families, and the limit is {MAX_FAMILIES}; "
            "use fewer directions or chain lengths"
        )


def merge_mirror_images(families: Families) -> Families:
    """The same network for plane problems, where families that mirror each other in z act as one."""
    averages: dict = {None: None}
    for average in families.averaged:
        _, weights, structure = _merge(average.weights, average.structure, [()] * len(average.weights))
        averages[average] = replace(average, weights=weights, structure=structure)
    numbers = (families.force_concentrations, families.entanglements, families.entanglement_exponents)
    kinds = list(zip(families.chains, families.averages, *numbers, strict=True))
    first, weights, structure = _merge(families.weights, families.structure, kinds)
    k, g, q = (values[first] for values in numbers)
    chains = tuple(families.chains[f] for f in first)
    return Families(weights, structure, chains, k, g, q, tuple(averages[families.averages[f]] for f in first))


def _merge(weights: Array, structure: Array, kinds: Sequence[tuple]) -> tuple[list[int], Array, Array]:
    """The first of each set of mirror images of one kind, their summed weights, and their mean structure."""
    structure = structure.copy()
    structure[:, :2, 2] = structure[:, 2, :2] = 0
    groups: dict[tuple, list[int]] = {}
    for f, kind in enumerate(kinds):
        groups.setdefault((*kind, *structure[f].round(10).ravel()), []).append(f)
    first = [members[0] for members in groups.values()]
    return first, np.array([weights[members].sum() for members in groups.values()]), structure[first]


class TabulatedFamilies:
    """Families with their chain tables: what the kernels work on."""

    def __init__(self, families: Families) -> None:
        self.families = families
        self.rest_stretch2 = families.rest_stretch2
        self.law = _pack(families)
        records = self.law.families
        n, onset = records["segments"], records["x_onset"]
        stretch2 = np.array([self.rest_stretch2, n * np.maximum(onset, 0), n * records["x_max"]])
        rest, at_onset, at_end = self.chain_values(stretch2).energy
        records["rest_energy"], records["g_max"] = rest, at_end / n
        records["onset_energy"] = np.where(onset < 0, -np.inf, at_onset - rest)

    @cached_property
    def rest(self) -> ChainValues:
        """The chains of the undeformed network, with one entry per family."""
        return ChainValues(*(values[0] for values in self.chain_values(self.rest_stretch2[None])))

    @property
    def rest_stress(self) -> Array:
        """Each family's share of the hydrostatic stress of the intact network at rest, per unit modulus."""
        weights = self.families.weights
        of_chains = 2 / 3 * weights * self.rest.energy_slope * self.rest_stretch2
        return of_chains + 2 * weights * self.families.entanglements

    @property
    def broken_slope(self) -> Array:
        """psi' of each family's broken chains, per unit of residual stiffness."""
        return self.law.families["broken_slope"]

    def chain_values(self, stretch2: Array) -> ChainValues:
        """The tabulated chain at squared stretches of shape (points, families)."""
        out = np.empty((4, *stretch2.shape))
        kernels.evaluate_chains(self.law, np.require(stretch2, float, ["C", "W"]), out)
        return ChainValues(*out)

    def driven_damage(self, stretch: Array, old: Array) -> tuple[Array, Array]:
        """max(old, p_c(stretch)), and its derivative in the stretch."""
        stretch = np.maximum(stretch, 0.0)
        values = self.chain_values(stretch**2)
        growing = values.probability > old
        return np.maximum(old, values.probability), 2 * stretch * values.probability_slope * growing


def layout(components: Sequence[int], packed: bool) -> kernels.Layout:
    """Arrays that hold these entries of F, with the whole tangent or (`packed`) its upper triangle."""
    first, second = np.triu_indices(len(components))
    columns = np.zeros((len(components),) * 2, dtype=np.int64)
    columns[first, second] = columns[second, first] = np.arange(len(first))
    entries = np.array(components, dtype=np.int64)
    pairs = np.column_stack([entries[first], entries[second]])
    return kernels.Layout(entries, pairs, np.arange(len(first)) if packed else columns.ravel())


def _pack(families: Families) -> kernels.Law:
    tables: dict[SegmentTable, int] = {}
    records = np.zeros(len(families), dtype=kernels.FAMILY)
    kinds, limits = list(zip(families.chains, families.force_concentrations, strict=True)), {}
    for chain, k in dict.fromkeys(kinds):
        table = tabulate(segment_of(chain), float(k))
        first_octave = 2 * OCTAVES * tables.setdefault(table, len(tables))
        negligible = np.flatnonzero(table.log_hazard[:, 0] + np.log(chain.segments) < _LOG_NEGLIGIBLE)
        onset = table.knots[negligible[-1]] if negligible.size else -1.0
        limits[chain, k] = (chain.segments, onset, table.knots[-1], table.beta_max, first_octave)
    records[["segments", "x_onset", "x_max", "beta_max", "octaves"]] = [limits[kind] for kind in kinds]
    records["weight"], records["rest_stretch2"] = families.weights, families.rest_stretch2
    records["broken_slope"] = 1.5 / (families.rest_stretch2 * families.force_concentrations)
    records["entanglement"] = families.entanglements
    records["entanglement_exponent"] = families.entanglement_exponents

    directions = np.zeros((0, 28))
    for average, members in families.averaged.items():
        records["exponent"][members], records["first_direction"][members] = average.exponent, len(directions)
        directions = np.vstack([directions, np.column_stack([average.weights, *_voigt(average.structure)])])
        records["end_direction"][members] = len(directions)
    runs = list(
        zip(families.averages, families.entanglements > 0, families.entanglement_exponents, strict=True)
    )
    changes = [one != other for one, other in pairwise(runs)]
    records["opens"], records["closes"] = [True, *changes], [*changes, True]

    sizes = np.concatenate([table.octave_sizes for table in tables])
    arrays = (
        *_voigt(families.structure),
        np.column_stack([sizes, np.cumsum(sizes) - sizes]),
        np.concatenate([np.column_stack([table.knots[:-1], table.energy]) for table in tables]),
        np.concatenate([table.log_hazard for table in tables]),
        directions,
    )
    return kernels.Law(records, *(np.ascontiguousarray(array) for array in arrays))


def _voigt(structure: Array) -> tuple[Array, Array]:
    """The six entries of each M, and the upper triangle of M (x) M."""
    M = structure[:, *_VOIGT]
    return M, M[:, _UPPER[0]] * M[:, _UPPER[1]]
