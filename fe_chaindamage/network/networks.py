"""The networks: each only says what its chain families are."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError, describe, require_number, require_positive
from fe_chaindamage.network.families import DirectionAverage, Families, join, require_family_count
from fe_chaindamage.network.lengths import LengthDistribution
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.sphere import sphere_rule

_MAX_CONCENTRATION = 1e6  # real rubbers need a few hundred
MAX_EXPONENT = 100.0  # fits to real rubbers give 1 to 10; by 100 one direction of the rule decides


@dataclass(frozen=True)
class EightChain(Material):
    """Arruda and Boyce's cell (the paper's section 5.2): one family, with stretch sqrt(I1 / 3).

    `modulus` is N0 kT in the user's stress unit. `prestretch` is the chains' stretch at rest.
    With `force_concentration` k, chains break as if they carried k times their force; 1 is the paper.
    `entanglement` G_e, a stress, adds the energy 3 G_e ((I2/3)^q - 1) / 2q, with q the
    `entanglement_exponent`; 0 is the paper. That energy drives the damage too, and fades with it.
    """

    chain: Chain | LengthDistribution
    modulus: float = 1.0
    prestretch: float = 1.0
    force_concentration: float = field(default=1.0, kw_only=True)
    entanglement: float = field(default=0.0, kw_only=True)
    entanglement_exponent: float = field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        _check(self)

    @cached_property
    def families(self) -> Families:
        return _families(self, np.ones(1), np.eye(3)[None] / 3)


@dataclass(frozen=True)
class MicroSphere(Material):
    """Affine chains along the directions of a sphere rule (the paper's section 5.1).

    `rule` is a number of directions (42 is Bazant and Oh's, the others Lebedev's), or "lebedev-ORDER".
    """

    chain: Chain | LengthDistribution
    modulus: float = 1.0
    rule: int | str = 42
    prestretch: float = 1.0
    force_concentration: float = field(default=1.0, kw_only=True)
    entanglement: float = field(default=0.0, kw_only=True)
    entanglement_exponent: float = field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        _require_rule(self.rule)
        _check(self)

    @property
    def directions(self) -> Array:
        """(pairs, 3) the families' directions. With several chain lengths, they repeat for each."""
        return sphere_rule(self.rule)[0]

    @cached_property
    def families(self) -> Families:
        R, weights = sphere_rule(self.rule)
        return _families(self, weights, R[:, :, None] * R[:, None, :])


@dataclass(frozen=True)
class NonAffineMicroSphere(Material):
    """Miehe, Goektepe and Lulei's network: one chain stretch, <stretch(R)^p>^(1/p) over the directions R.

    p is the `exponent`, and 2 gives the eight-chain network. The rest is as in `MicroSphere`.
    """

    chain: Chain | LengthDistribution
    modulus: float = 1.0
    exponent: float = 2.0
    rule: int | str = 42
    prestretch: float = 1.0
    force_concentration: float = field(default=1.0, kw_only=True)
    entanglement: float = field(default=0.0, kw_only=True)
    entanglement_exponent: float = field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        require_number("exponent", self.exponent, 1, MAX_EXPONENT, "2 is the eight-chain network")
        _require_rule(self.rule)
        _check(self)

    @cached_property
    def families(self) -> Families:
        R, weights = sphere_rule(self.rule)
        average = DirectionAverage(float(self.exponent), weights, R[:, :, None] * R[:, None, :])
        return _families(self, np.ones(1), np.eye(3)[None] / 3, average)


type SingleNetwork = EightChain | MicroSphere | NonAffineMicroSphere


@dataclass(frozen=True, init=False)
class MultiNetwork(Material):
    """Interpenetrating networks that deform together. Their stresses add.

    Each modulus counts chains per volume of the finished material, so it includes any dilution.
    `force_concentration` multiplies that of each network. `entanglement` is shared out by modulus,
    among networks that have none of their own.
    """

    networks: tuple[Material, ...]
    force_concentration: float = 1.0
    entanglement: float = 0.0
    entanglement_exponent: float = 0.5

    def __init__(
        self,
        networks: Sequence[Material],
        *,
        force_concentration: float = 1.0,
        entanglement: float = 0.0,
        entanglement_exponent: float = 0.5,
    ) -> None:
        if not isinstance(networks, Sequence) or not all(isinstance(n, Material) for n in networks):
            raise InputError("networks must be a list of materials, such as EightChain or MicroSphere")
        if any(network.terms for network in networks):
            raise InputError(
                "a multi-network joins networks of chains alone; put branches and other laws around the "
                "whole, as in Viscoelastic(MultiNetwork(...), branches)"
            )
        if not networks:
            raise InputError("a multi-network needs at least one network")
        object.__setattr__(self, "networks", tuple(networks))
        object.__setattr__(self, "force_concentration", force_concentration)
        object.__setattr__(self, "entanglement", entanglement)
        object.__setattr__(self, "entanglement_exponent", entanglement_exponent)
        object.__setattr__(self, "modulus", sum(network.modulus for network in networks))
        _check(self)

    @cached_property
    def families(self) -> Families:
        weights = np.concatenate([n.families.weights * n.modulus / self.modulus for n in self.networks])
        parts = join([n.families for n in self.networks], weights)
        changes: dict = {"force_concentrations": parts.force_concentrations * self.force_concentration}
        if parts.entangled and (self.entanglement or self.entanglement_exponent != 0.5):
            raise InputError(
                "one of the networks has entanglement of its own; give entanglement and its exponent "
                "to the networks or to the multi-network, not to both"
            )
        if self.entanglement:
            changes |= _entanglement(self, len(parts))
        return replace(parts, **changes)


def _require_rule(rule: object) -> None:
    if not isinstance(rule, int | np.integer | str):
        raise InputError(f'rule must be a number of directions or "lebedev-ORDER", not {describe(rule)}')


def _check(material: SingleNetwork | MultiNetwork) -> None:
    require_number(
        "force_concentration", material.force_concentration, 1, _MAX_CONCENTRATION, "1 is the paper's law"
    )
    require_positive("modulus", material.modulus)
    require_number("entanglement", material.entanglement, 0, hint="it is a stress, and 0 is the paper's law")
    require_number("entanglement_exponent", material.entanglement_exponent, 0, 1, "1 is Mooney's term")
    _ = material.families  # building them checks every other parameter


def _entanglement(material: SingleNetwork | MultiNetwork, count: int) -> dict:
    exponent = material.entanglement_exponent if material.entanglement else 0  # so that idle ones are alike
    return {
        "entanglements": np.full(count, float(material.entanglement / material.modulus)),
        "entanglement_exponents": np.full(count, float(exponent)),
    }


def _families(
    network: SingleNetwork, weights: Array, M: Array, average: DirectionAverage | None = None
) -> Families:
    chain, prestretch = network.chain, network.prestretch
    if not isinstance(chain, Chain | LengthDistribution):
        raise InputError(f"chain must be a Chain or a distribution of chain lengths, not {describe(chain)}")
    members = [(chain, 1.0)] if isinstance(chain, Chain) else chain.members()
    count = len(members) * len(weights)
    require_family_count(count)
    return Families(
        np.concatenate([share * weights for _, share in members]),
        np.tile(M * require_positive("prestretch", prestretch) ** 2, (len(members), 1, 1)),
        tuple(member for member, _ in members for _ in weights),
        np.full(count, float(network.force_concentration)),
        averages=(average,) * count,
        **_entanglement(network, count),
    )
