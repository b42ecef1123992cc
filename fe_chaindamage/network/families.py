"""A network as a list of chain families, and its packing for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain.chain import Chain, segment_of
from fe_chaindamage.chain.table import OCTAVES, SegmentTable, breaking_extension, tabulate
from fe_chaindamage.errors import InputError
from fe_chaindamage.network import kernels

MAX_FAMILIES = 20_000  # the finest sphere rule has 2,905
_LOG_NEGLIGIBLE = np.log(1e-17)  # a smaller p_c leaves 1 - d unchanged in double precision


class ChainValues(NamedTuple):
    """Each (points, families). Energies are in kT per chain, and slopes are in the squared stretch."""

    energy: Array
    energy_slope: Array
    probability: Array
    probability_slope: Array


@dataclass(frozen=True, eq=False)
class Families:
    """Each family has a weight, a structure tensor M and a chain. Its squared stretch is M : C."""

    weights: Array  # (families,), with sum 1
    structure: Array  # (families, 3, 3)
    chains: tuple[Chain, ...]
    force_concentrations: Array  # (families,); scission sees this many times the chain's force

    def __post_init__(self) -> None:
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

    @property
    def rest_stretch2(self) -> Array:
        return np.einsum("fii->f", self.structure)


def require_family_count(count: int) -> None:
    """Refuse a network that is too large, before its arrays exist."""
    if count > MAX_FAMILIES:
        raise InputError(
            f"the network would have {count} chain families, and the limit is {MAX_FAMILIES}; "
            "use fewer directions or chain lengths"
        )


def merge_mirror_images(families: Families) -> Families:
    """The same network for plane problems, where families that mirror each other in z act as one."""
    structure = families.structure.copy()
    structure[:, :2, 2] = structure[:, 2, :2] = 0
    groups: dict[tuple, list[int]] = {}
    for f, chain in enumerate(families.chains):
        key = (chain, families.force_concentrations[f], *structure[f].round(10).ravel())
        groups.setdefault(key, []).append(f)
    first = [members[0] for members in groups.values()]
    weights = np.array([families.weights[members].sum() for members in groups.values()])
    chains = tuple(families.chains[f] for f in first)
    return Families(weights, structure[first], chains, families.force_concentrations[first])


class TabulatedFamilies:
    """Families with their chain tables: what the kernels work on."""

    def __init__(self, families: Families) -> None:
        self.families = families
        self.rest_stretch2 = families.rest_stretch2
        self.law = _pack(families)
        self.law.families["rest_energy"] = self.chain_values(self.rest_stretch2[None]).energy[0]

    @cached_property
    def rest(self) -> ChainValues:
        """The chains of the undeformed network, with one entry per family."""
        return ChainValues(*(values[0] for values in self.chain_values(self.rest_stretch2[None])))

    @property
    def rest_stress(self) -> Array:
        """Each family's share of the hydrostatic stress of intact chains at rest, per unit modulus."""
        return 2 / 3 * self.families.weights * self.rest.energy_slope * self.rest_stretch2

    @property
    def broken_slope(self) -> Array:
        """psi' of each family's broken chains, per unit of residual stiffness."""
        return self.law.families["broken_slope"]

    def stretch2(self, F: Array) -> Array:
        """M : C for F of shape (points, 3, 3)."""
        C = np.swapaxes(F, 1, 2) @ F
        return C.reshape(-1, 9) @ self.families.structure.reshape(-1, 9).T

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
    for f, (chain, stretch2) in enumerate(zip(families.chains, families.rest_stretch2, strict=True)):
        k = float(families.force_concentrations[f])
        table = tabulate(segment_of(chain), k)
        first_octave = 2 * OCTAVES * tables.setdefault(table, len(tables))
        negligible = np.flatnonzero(table.log_hazard[:, 0] + np.log(chain.segments) < _LOG_NEGLIGIBLE)
        onset = table.knots[negligible[-1]] if negligible.size else -1.0
        limits = (onset, table.knots[-1], table.beta_max, 1.5 / (stretch2 * k))
        records[f] = (families.weights[f], chain.segments, stretch2, 0.0, *limits, first_octave)

    sizes = np.concatenate([table.octave_sizes for table in tables])
    M = np.column_stack([families.structure[:, i, j] for i, j in kernels.VOIGT])
    first, second = np.triu_indices(6)
    arrays = (
        M,
        M[:, first] * M[:, second],
        np.c_[sizes, np.cumsum(sizes) - sizes],
        np.concatenate([np.c_[table.knots[:-1], table.energy] for table in tables]),
        np.concatenate([table.log_hazard for table in tables]),
    )
    return kernels.Law(records, *(np.ascontiguousarray(array) for array in arrays))
