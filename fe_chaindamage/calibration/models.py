"""The networks that can be fitted, as functions of named values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.parameters import (
    BRANCH_NAMES,
    CHAIN_PARAMETERS,
    ENTANGLEMENT,
    PARAMETERS,
    Values,
    chain_from,
)
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.network.lengths import Exponential, LengthDistribution, LogNormal
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.networks import EightChain, MicroSphere, MultiNetwork, NonAffineMicroSphere

NON_AFFINE = "non-affine-micro-sphere"
NETWORKS = ("eight-chain", "micro-sphere", NON_AFFINE, "multi-network")
LENGTHS = {"log-normal": "spread", "exponential": "shortest"}  # and the parameter of each
_SACRIFICIAL_PRESTRETCH = 2.0  # of the order that swelling a first network in a second gives
_SPHERE_COUNT = 12  # the directions smooth the curve already, and each length costs 21 families


@dataclass(frozen=True)
class Model:
    """A multi-network is a sacrificial eight-chain network in a matrix of equal, unstretched chains."""

    network: str
    lengths: str | None
    branches: int = 0

    @property
    def branch_names(self) -> tuple[tuple[str, str], ...]:
        """Those of each branch's modulus and relaxation time."""
        return BRANCH_NAMES[: self.branches]

    def branch_table(self, values: Values) -> Array:
        """(branches, 2) the values of `branch_names`."""
        return np.array([[values[name] for name in pair] for pair in self.branch_names], float).reshape(-1, 2)

    @property
    def defaults(self) -> Values:
        names = {"modulus", "prestretch", "force_concentration", *ENTANGLEMENT, *CHAIN_PARAMETERS}
        names |= {name for pair in self.branch_names for name in pair}
        changes: Values = {}
        if self.lengths:
            names |= {LENGTHS[self.lengths], "count"}
        if self.network == "micro-sphere":
            names, changes = names | {"rule"}, {"count": _SPHERE_COUNT}
        if self.network == NON_AFFINE:
            names |= {"exponent", "rule"}
        if self.network == "multi-network":
            names |= {"matrix_modulus", "matrix_segments"}
            changes = {"prestretch": _SACRIFICIAL_PRESTRETCH}
        return {name: changes.get(name, p.default) for name, p in PARAMETERS.items() if name in names}

    def chains(self, values: Values) -> Chain | LengthDistribution:
        if self.lengths is None:
            return chain_from(values)
        distribution = LogNormal if self.lengths == "log-normal" else Exponential
        return distribution(chain_from(values), values[LENGTHS[self.lengths]], int(values["count"]))

    def parts(self, values: Values, **extra: float) -> dict[str, Material]:
        """The networks by the name of their modulus. They have entanglement only if `extra` gives it."""
        chains = self.chains(values)
        options: dict[str, Any] = {
            name: values[name] for name in ("modulus", "prestretch", "force_concentration")
        }
        options |= extra
        if self.network == "micro-sphere":
            return {"modulus": MicroSphere(chains, rule=int(values["rule"]), **options)}
        if self.network == NON_AFFINE:
            options |= {"exponent": values["exponent"], "rule": int(values["rule"])}
            return {"modulus": NonAffineMicroSphere(chains, **options)}
        parts: dict[str, Material] = {"modulus": EightChain(chains, **options)}
        if self.network == "multi-network":
            matrix = chain_from(values | {"segments": values["matrix_segments"]})
            parts["matrix_modulus"] = EightChain(
                matrix, values["matrix_modulus"], force_concentration=values["force_concentration"]
            )
        return parts

    def material(self, values: Values) -> Material:
        """The network, without any branches."""
        entanglement = {name: values[name] for name in ENTANGLEMENT} if values["entanglement"] else {}
        if self.network == "multi-network":
            return MultiNetwork(list(self.parts(values).values()), **entanglement)
        return self.parts(values, **entanglement)["modulus"]
