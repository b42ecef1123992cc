"""The table of docs/networks.md: each law fitted to Treloar's three tests at once, and its cost.

python benchmarks/networks.py FOLDER

The folder holds Treloar_1944_UT.txt, _ET.txt and _PS.txt: nominal stress in MPa, then stretch.
"""

import argparse
from pathlib import Path

import felupe
import numpy as np
from common import table
from scipy.optimize import least_squares
from speed_laws import costs, deformations

import fe_chaindamage as fc
from fe_chaindamage.calibration import Measurement, fit, read_curve

FILES = {"uniaxial": "UT", "equibiaxial": "ET", "pure-shear": "PS"}
POWERS = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "pure-shear": (1, 0, -1)}
POINTS = 20_000
STARTS = 6  # of each fit of a FElupe law

AT_ONCE, BY_DIRECTION = "all directions at once", "direction by direction"
OURS = {
    "`EightChain`": ("eight-chain", {}, AT_ONCE),
    "`EightChain`, entangled": ("eight-chain", {"free": ["entanglement"]}, AT_ONCE),
    "`MicroSphere`": ("micro-sphere", {}, BY_DIRECTION),
    "`MicroSphere`, entangled": ("micro-sphere", {"free": ["entanglement"]}, BY_DIRECTION),
    "`NonAffineMicroSphere`, entangled": ("non-affine-micro-sphere", {}, AT_ONCE),
}
# The range that the starts of each parameter are drawn from. The fit may leave it.
THEIRS = {
    "arruda_boyce": {"C1": (0.2, 0.4), "limit": (4, 8)},
    "extended_tube": {"Gc": (0.1, 0.3), "delta": (0.02, 0.1), "Ge": (0.1, 0.3), "beta": (0.1, 1)},
    "miehe_goektepe_lulei": {"mu": (0.2, 0.4), "N": (25, 40), "U": (0.3, 3), "p": (1, 2), "q": (0.05, 0.3)},
}


def felupe_misfits(law: felupe.Hyperelastic, curves: list[Measurement]) -> list[np.ndarray]:
    misfits = []
    for curve in curves:
        principal = curve.stretch ** np.array(POWERS[curve.mode])[:, None]
        P = law.gradient([(np.eye(3)[:, :, None] * principal)[..., None], None])[0][..., 0]
        misfits.append(P[0, 0] - P[2, 2] * principal[2] / curve.stretch - curve.nominal_stress)
    return misfits


def fit_felupe(name: str, curves: list[Measurement]) -> felupe.Hyperelastic:
    def law(values: np.ndarray) -> felupe.Hyperelastic:
        return felupe.Hyperelastic(getattr(felupe, name), **dict(zip(THEIRS[name], values, strict=True)))

    def misfit(values: np.ndarray) -> np.ndarray:
        return np.concatenate(felupe_misfits(law(values), curves))

    low, high = np.transpose(list(THEIRS[name].values()))
    starts = np.random.default_rng(0).uniform(low, high, (STARTS, len(low)))
    with np.errstate(all="ignore"):  # a trial may pass the locking stretch
        fits = [least_squares(misfit, start, x_scale=high, bounds=(0, np.inf)) for start in starts]
    return law(min(fits, key=lambda result: result.cost).x)


def errors(misfits: list[np.ndarray]) -> list[str]:
    return [f"{np.sqrt(np.mean(misfit**2)):.4f}" for misfit in (*misfits, np.concatenate(misfits))]


def main(folder: Path) -> None:
    curves = [
        read_curve(folder / f"Treloar_1944_{code}.txt", mode, columns="stress,stretch")
        for mode, code in FILES.items()
    ]
    laws, rows = {}, []
    for name, (network, options, breaking) in OURS.items():
        result = fit(curves, network, **options)
        laws[name] = law = result.material
        fitted = {
            key: e.value for key, e in result.parameters.items() if e.status not in ("default", "fixed")
        }
        misfits = [
            fc.homogeneous_test(law, c.mode, c.stretch).nominal_stress - c.nominal_stress for c in curves
        ]
        rows.append([name, len(fitted), *errors(misfits), breaking])
        print(name, ", ".join(f"{key} = {value:.3g}" for key, value in fitted.items()))
    for name, ranges in THEIRS.items():
        label = f"FElupe `{name}`"
        laws[label] = law = fit_felupe(name, curves)
        rows.append([label, len(ranges), *errors(felupe_misfits(law, curves)), "never"])
        print(label, ", ".join(f"{key} = {value:.3g}" for key, value in law.kwargs.items()))
    cost = costs(laws, deformations(7.0, POINTS), repeats=5)
    header = ["network", "parameters", *FILES, "all three", "µs a point", "breaks"]
    print("\n" + table(header, [[*row[:-1], f"{cost[row[0]]:.3g}", row[-1]] for row in rows]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
