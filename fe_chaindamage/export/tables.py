"""The numbers that state a material, by their names in `umat.f.in`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage.chain.table import OCTAVES
from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.laws.viscous import Branch
from fe_chaindamage.network.kernels import VOIGT
from fe_chaindamage.network.kernels.average import LEAST_SHARE
from fe_chaindamage.network.material import Material

_OPEN_AT = 0.8  # as in the solver's volume term, with which a test compares this one
_NO_DAMAGE = 1e-9  # every chain has some p_c at rest, which must not forbid an onset of 0
_OF_FAMILIES = (
    *("weight", "segments", "rest_stretch2", "rest_energy", "x_onset", "x_max", "g_max", "beta_max"),
    *("broken_slope", "entanglement", "entanglement_exponent", "opens", "end_direction"),
)


def chain_tables(network: Material, residual_stiffness: float) -> dict[str, ArrayLike]:
    """The very tables that the kernels read. Ranges of rows count from 1, and include their end."""
    tabulated = network.tabulated
    law, families = tabulated.law, tabulated.law.families
    return {
        "MODULUS": float(network.modulus),
        "RESIDUAL": require_number("residual_stiffness", residual_stiffness, 0, 1),
        "LEAST_SHARE": LEAST_SHARE,
        "FAMILIES": len(families),
        **{name.upper(): families[name] for name in _OF_FAMILIES},
        "REST_DAMAGE": tabulated.rest.probability,
        "REST_STRESS": tabulated.rest_stress,
        "SHAPE_TENSOR": law.structure,
        "MEAN_EXPONENT": families["exponent"],
        "FIRST_DIRECTION": families["first_direction"] + 1,
        "DIRECTION_WEIGHT": law.directions[:, 0],
        "DIRECTION": law.directions[:, 1 : 1 + len(VOIGT)],
        "FIRST_ROW": law.octaves[families["octaves"], 1] + 1,
        "END_ROW": law.octaves[families["octaves"] + 2 * OCTAVES - 1].sum(axis=1),
        "KNOT": law.energy[:, 0],
        "FREE_ENERGY": law.energy[:, 1:],
        "LOG_HAZARD": law.log_hazard,
    }


def branch_tables(branches: Sequence[Branch]) -> dict[str, ArrayLike]:
    return {
        "BRANCHES": len(branches),
        "BRANCH_MODULUS": np.array([branch.modulus for branch in branches], float),
        "RELAXATION_TIME": np.array([branch.relaxation_time for branch in branches], float),
    }


def volume_constants(network: Material, bulk_modulus: float, dilation_onset: float) -> dict[str, ArrayLike]:
    """The solver's volume term. The chains bring some of the bulk modulus, and the term the remainder."""
    bulk = require_positive("bulk_modulus", bulk_modulus)
    intact = network.evaluate(np.eye(3)[None], network.initial_state(1), damage=0.0)
    own = float(np.einsum("niijj->", intact.tangent) + np.einsum("nii->", intact.stress)) / 9
    if bulk <= own:
        raise InputError(f"bulk_modulus must exceed {own:.4g}, which the chains alone provide")
    onset, law = require_number("dilation_onset", dilation_onset, 0, 0.99), network.point_law()
    if (at_rest := float(law.virgin_damage(1)[0] @ law.weights)) > onset + _NO_DAMAGE:
        raise InputError(
            f"the damage at rest, {at_rest:.3g}, exceeds the dilation_onset, so the material would lack its "
            "bulk modulus from the start; raise the onset"
        )
    return {
        "COMPLIANCE": 1 / (bulk - own),
        "ONSET": onset,
        "OPEN_AT": _OPEN_AT,
        "RUPTURE_ENERGY": law.rupture_energy,
    }
