"""The networks: each only says what its chain families are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.network.families import Families, require_family_count
from fe_chaindamage.network.lengths import LengthDistribution
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.sphere import sphere_rule

_MAX_CONCENTRATION = 1e6  # real rubbers need a few hundred


@dataclass(frozen=True)
class EightChain(Material):
    """Arruda and Boyce's cell (the paper's section 5.2): one family, with stretch sqrt(I1 / 3).

    `modulus` is N0 kT in the user's stress unit. `prestretch` is the chains' stretch at rest.
    With `force_concentration` k, chains break as if they carried k times their force; 1 is the paper.
    """

    chain: Chain | LengthDistribution
    modulus: float = 1.0
    prestretch: float = 1.0
    force_concentration: float = field(default=1.0, kw_only=True)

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

    def __post_init__(self) -> None:
        if not isinstance(self.rule, int | np.integer | str):
            raise InputError(f'rule must be a number of directions or "lebedev-ORDER", not {self.rule!r}')
        _check(self)

    @property
    def directions(self) -> Array:
        """(pairs, 3) the families' directions. With several chain lengths, they repeat for each."""
        return sphere_rule(self.rule)[0]

    @cached_property
    def families(self) -> Families:
        R, weights = sphere_rule(self.rule)
        return _families(self, weights, R[:, :, None] * R[:, None, :])


@dataclass(frozen=True, init=False)
class MultiNetwork(Material):
    """Interpenetrating networks that deform together. Their stresses add.

    Each modulus counts chains per volume of the finished material, so it includes any dilution.
    `force_concentration` multiplies that of each network.
    """

    networks: tuple[Material, ...]
    force_concentration: float

    def __init__(self, networks: Sequence[Material], *, force_concentration: float = 1.0) -> None:
        if not isinstance(networks, Sequence) or not all(isinstance(n, Material) for n in networks):
            raise InputError("networks must be a list of materials, such as EightChain or MicroSphere")
        if not networks:
            raise InputError("a multi-network needs at least one network")
        object.__setattr__(self, "networks", tuple(networks))
        object.__setattr__(self, "force_concentration", force_concentration)
        object.__setattr__(self, "modulus", sum(network.modulus for network in networks))
        _check(self)

    @cached_property
    def families(self) -> Families:
        return Families(
            np.concatenate([n.families.weights * n.modulus / self.modulus for n in self.networks]),
            np.concatenate([n.families.structure for n in self.networks]),
            tuple(chain for n in self.networks for chain in n.families.chains),
            np.concatenate([n.families.force_concentrations for n in self.networks])
            * self.force_concentration,
        )


def _check(material: EightChain | MicroSphere | MultiNetwork) -> None:
    require_number(
        "force_concentration", material.force_concentration, 1, _MAX_CONCENTRATION, "1 is the paper's law"
    )
    require_positive("modulus", material.modulus)
    _ = material.families  # building them checks every other parameter


def _families(network: EightChain | MicroSphere, weights: Array, M: Array) -> Families:
    chain, prestretch = network.chain, network.prestretch
    if not isinstance(chain, Chain | LengthDistribution):
        raise InputError(f"chain must be a Chain or a distribution of chain lengths, not {chain!r}")
    members = [(chain, 1.0)] if isinstance(chain, Chain) else chain.members()
    require_family_count(len(members) * len(weights))
    return Families(
        np.concatenate([share * weights for _, share in members]),
        np.tile(M * require_positive("prestretch", prestretch) ** 2, (len(members), 1, 1)),
        tuple(member for member, _ in members for _ in weights),
        np.full(len(members) * len(weights), float(network.force_concentration)),
    )
