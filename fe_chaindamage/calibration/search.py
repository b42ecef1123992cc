"""The global search that spares the user a starting guess."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.optimize import differential_evolution, nnls

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.comparison import Replay
from fe_chaindamage.calibration.models import LENGTHS, Model
from fe_chaindamage.calibration.parameters import PARAMETERS, Values, chain_from
from fe_chaindamage.chain.chain import Chain, segment_of
from fe_chaindamage.errors import ChainDamageError
from fe_chaindamage.network.homogeneous import MODES
from fe_chaindamage.network.networks import EightChain

BONDS = ("max_force", "dissociation_energy")
SCISSION = (*BONDS, "force_concentration")  # a change in these costs a new chain table
# Values of m D_e / (2 f_m l0), which sets how sharply a chain stiffens and breaks. The paper's is 0.355.
_ELONGATIONS = 0.355 * 2.0 ** np.arange(-2, 3)
_ENERGIES = (145.0, 30.0)
_CONCENTRATIONS = (4.0, 25.0, 100.0, 300.0, 800.0)  # chains break when taut, down to a quarter of that
_MATRIX_SLACK = 4.0  # it starts at half of its contour length
_SPACINGS = (0.85, 1.0, 1.15)
_POPULATION = 24
_GENERATIONS = 6  # per searched parameter
_BRANCH_PASSES = 3  # between choosing the points' branches and solving for the moduli
_LEAST_SHARE = 1e-3  # of the total modulus, so that each network starts with some effect
_ENDLESS = chain_from({name: p.default for name, p in PARAMETERS.items()} | {"segments": 1e9})
_INFEASIBLE = 2.0  # the cost of any material is below 1


def scission_grid(values: Values, free: Sequence[str]) -> Iterator[Values]:
    """`values` with the free parameters of scission at each point of a coarse grid."""
    energies = _ENERGIES if "dissociation_energy" in free else [values["dissociation_energy"]]
    for energy, elongation in product(energies, _ELONGATIONS if "max_force" in free else [None]):
        point = values | {"dissociation_energy": energy}
        if elongation is not None:
            beta = values["bonds_per_segment"] * energy / (2 * elongation)
            point["max_force"] *= float(beta / segment_of(chain_from(point)).beta_max)
        for k in _CONCENTRATIONS if "force_concentration" in free else [values["force_concentration"]]:
            yield point | {"force_concentration": k}


def neighbours(model: Model, values: Values, free: Sequence[str]) -> Iterator[Values]:
    """`values` with every chain length moved to the next one up or down, for a few spacings of them."""
    chains = model.chains(values)
    if isinstance(chains, Chain) or "segments" not in free or values["count"] < 2:
        return
    members, shape = chains.members(), LENGTHS[str(model.lengths)]
    ratio = (members[-1][0].segments / members[0][0].segments) ** (1 / (len(members) - 1))
    for power, spacing in product((-1, 0, 1), _SPACINGS if shape in free else [1.0]):
        if (power, spacing) != (0, 1):
            yield values | {"segments": values["segments"] * ratio**power, shape: values[shape] * spacing}


def search(
    replays: Sequence[Replay],
    values: Values,
    free: Sequence[str],
    penalty: Callable[[Values], float],
    best_moduli: Callable[[Values, Sequence[str]], tuple[float, Values]],
) -> Values | None:
    """Good values of the free parameters for the given bonds, or None if no material could be made.

    The moduli enter linearly, and `best_moduli` gives them with the relative error. Differential evolution
    finds the others, because each chain length that breaks puts a tooth in the curve and a local minimum in
    the misfit. `penalty` adds to the error, in quadrature.
    """
    # Chains of `taut` segments come to their contour length at the end of the longest test.
    powers = (r.history[:, None] ** (2 * np.array(MODES[r.measurement.mode])) for r in replays)
    taut = max(float(squares.mean(axis=1).max()) for squares in powers)
    if "matrix_segments" in free:  # the matrix does not break, so refinement alone finds its length
        values = values | {"matrix_segments": _MATRIX_SLACK * taut}
    ranges = {name: span for name, span in _ranges(taut * values["prestretch"] ** 2).items() if name in free}

    def trial(logarithms: Array) -> tuple[float, Values | None]:
        try:
            shape = dict(zip(ranges, np.exp(logarithms).tolist(), strict=True))
            error, best = best_moduli(values | shape, free)
            cost = float(np.hypot(error, penalty(best)))
            return cost / (1 + cost), best
        except ChainDamageError:
            return _INFEASIBLE, None

    if not ranges:
        return trial(np.empty(0))[1]
    bounds = np.log(list(ranges.values()))
    effort = {"popsize": _POPULATION // len(ranges), "maxiter": _GENERATIONS * len(ranges)}
    best = differential_evolution(lambda x: trial(x)[0], bounds, **effort, polish=False, rng=0)
    return trial(best.x)[1]


def _ranges(taut: float) -> dict[str, tuple[float, float]]:
    """Where to search. Refinement may leave these ranges."""
    taut = max(taut, 1.0)
    return {
        "segments": (max(1.0, taut / 15), 30 * taut),
        "spread": (0.05, 1.2),
        "shortest": (1.0, 2 * taut),
        "prestretch": (1.0, 4.0),
        "exponent": (1.0, 12.0),
        "entanglement_exponent": (0.02, 1.0),
    }


@lru_cache(maxsize=16)  # a search asks again and again, unless the exponent is free
def _entanglement_stress(replay: Replay, exponent: float) -> Array:
    """That of a unit entanglement, between chains too long to break."""
    entangled = EightChain(_ENDLESS, entanglement=1.0, entanglement_exponent=exponent)
    return replay.run(entangled).nominal_stress - replay.run(EightChain(_ENDLESS)).nominal_stress


def linear_parts(
    model: Model, replays: Sequence[Replay], values: Values, free: Sequence[str]
) -> tuple[Values, list[Array], list[Array]]:
    """The moduli by name, and along each replay the stress that each of them gives, and the damage."""
    parts = model.parts(values)
    runs = [[r.run(part) for part in parts.values()] for r in replays]
    stresses = [np.column_stack([curve.nominal_stress for curve in curves]) for curves in runs]
    sizes = {name: values[name] for name in parts}
    if "entanglement" in free or values["entanglement"]:
        # Linear too, but for its push on the damage, which is left to the refinement.
        sizes["entanglement"] = values["entanglement"] or 1.0
        for i, (replay, curves) in enumerate(zip(replays, runs, strict=True)):
            stress = sizes["entanglement"] * _entanglement_stress(replay, values["entanglement_exponent"])
            stresses[i] = np.c_[stresses[i], (1 - curves[-1].damage) * stress]
    weights = np.array([part.modulus for part in parts.values()])
    damages = [weights @ [curve.damage for curve in curves] / weights.sum() for curves in runs]
    return sizes, stresses, damages


def with_least_share(names: Sequence[str], moduli: Array, total: float) -> Values:
    least = max(_LEAST_SHARE * total, PARAMETERS["modulus"].low)
    return {name: float(max(G, least)) for name, G in zip(names, moduli, strict=True)}


def with_best_moduli(
    model: Model, replays: Sequence[Replay], values: Values, free: Sequence[str]
) -> tuple[float, Values]:
    sizes, stresses, _ = linear_parts(model, replays, values, free)
    unknown = np.array([name in free for name in sizes])
    measured = np.concatenate([r.measured for r in replays])
    factors, places = np.ones(len(sizes)), [r.places[0] for r in replays]
    for _ in range(_BRANCH_PASSES if any(len(r.places) > 1 for r in replays) else 1):
        basis = np.concatenate([stress[at] for stress, at in zip(stresses, places, strict=True)])
        if unknown.any():
            factors[unknown] = nnls(basis[:, unknown], measured - basis[:, ~unknown].sum(axis=1))[0]
        places = [r.nearest(stress @ factors) for r, stress in zip(replays, stresses, strict=True)]
    cost = np.linalg.norm(basis @ factors - measured) / max(np.linalg.norm(measured), np.finfo(float).tiny)
    moduli = factors * list(sizes.values())
    solved = with_least_share([name for name in sizes if name in free], moduli[unknown], moduli.sum())
    return float(cost), values | solved
