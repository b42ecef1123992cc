"""Regenerates docs/verification.md and its plots: make verification

Finished runs are kept in results/verification, so an interrupted study goes on where it was. Delete
that folder after changing the solver.
"""

import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor
from string import Template
from typing import Any

import numpy as np
from common import CHAIN, ROOT, in_new_process, table
from matplotlib.figure import Figure
from strips import CHAINS

import fe_chaindamage as fc

WIDTH, LIGAMENT, LENGTH = 2.0, 1.5, 0.05
MESHES = (2, 4, 8)  # cells per damage length
REGULARIZATIONS = ("local", "implicit gradient", "implicit gradient, m = 0.28", "variational")
VARIANTS = {
    "the paper's chain, ℓ = 0.05": {},
    "the paper's chain, ℓ = 0.07": {"length": 0.07},
    "a second chain, ℓ = 0.05": {"chain": "second", "stretch": 9.0},
}
NOTCHES = (0.005, 0.0125, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
RULES = (42, 110, 194)
_pool = ThreadPoolExecutor(os.cpu_count())
_started: dict[str, Any] = {}


def start(function: str = "tear", **options: Any) -> Any:
    """Begin a run, unless it is known. Returns its future."""
    key = json.dumps([function, options], sort_keys=True)
    path = ROOT / "results" / "verification" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"

    def work() -> Any:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(in_new_process("strips", function, **options)))
            print("finished", key, flush=True)
        return json.loads(path.read_text())

    if key not in _started:
        _started[key] = _pool.submit(work)
    return _started[key]


def strip(cells_per_length: int, regularization: str = "variational", **options: Any) -> Any:
    return start(cells_per_length=cells_per_length, regularization=regularization, **options)


def peak(run: Any) -> float:
    return max(run.result()["force"]) / WIDTH


def toughness(run: Any) -> float:
    return run.result()["dissipated_energy"][-1] / LIGAMENT


def draw(axes: Any, run: Any, label: str, **style: Any) -> None:
    axes.plot(
        1 + np.array(run.result()["displacement"]),
        np.array(run.result()["force"]) / WIDTH,
        label=label,
        **style,
    )
    axes.set_xlabel("stretch")


def save(figure: Figure, name: str) -> None:
    figure.savefig(ROOT / "docs" / "images" / f"verification_{name}.png", dpi=100)


def regularizations(runs: dict[str, list[Any]]) -> str:
    figure = Figure((13, 3.4), layout="constrained")
    panels = figure.subplots(1, len(runs), sharey=True)
    for axes, (name, series) in zip(panels, runs.items(), strict=True):
        for n, run in zip(MESHES, series, strict=True):
            draw(axes, run, f"h = ℓ/{n}")
        axes.set(title=name, xlim=(5.2, 6.0))
    panels[0].set_ylabel("force per width / N₀kT")
    panels[0].legend()
    save(figure, "regularizations")
    header = [
        "regularization",
        *(f"h = ℓ/{n} ({r.result()['cells']:,} cells)" for n, r in zip(MESHES, series, strict=True)),
    ]
    return table(
        header,
        [[name, *(f"{peak(r):.0f} / {toughness(r):.0f}" for r in series)] for name, series in runs.items()],
    )


def convergence(runs: dict[str, list[Any]]) -> str:
    rows = []
    for name, (coarse, fine) in runs.items():
        options: Any = VARIANTS[name]
        Gc = fc.fracture_energy(
            fc.EightChain(CHAINS[options.get("chain", "paper")]), options.get("length", LENGTH)
        )
        found = (toughness(coarse), toughness(fine), 2 * toughness(fine) - toughness(coarse))
        change = f"{peak(fine) / peak(coarse) - 1:+.1%}"
        rows.append([name, change, f"{Gc:.1f}", *(f"{value / Gc - 1:+.1%}" for value in found)])
    return table(["", "peak, ℓ/4 to ℓ/8", "G_c", "dissipation over G_c, ℓ/4", "ℓ/8", "extrapolated"], rows)


def balance(run: Any) -> float:
    """The largest relative imbalance of any step before the first jump."""
    h = {name: np.array(values)[1:] for name, values in run.result().items() if isinstance(values, list)}
    misfit = (h["stored_energy"] + h["dissipated_energy"]) / h["external_work"] - 1
    return float(np.abs(misfit[h["jump_energy"] == 0]).max())


def notches(runs: list[Any]) -> str:
    intact = fc.homogeneous_test(
        fc.EightChain(CHAIN), "uniaxial", np.linspace(6, 6.3, 3000)
    ).nominal_stress.max()
    a = np.array(NOTCHES)
    gross = np.array([peak(run) for run in runs]) / intact
    figure = Figure((5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(a / LENGTH, gross, "o-", label="computed")
    axes.semilogx(a / LENGTH, 1 - a / WIDTH, "--", color="gray", label="loss of section alone")
    axes.set(xlabel="notch length / ℓ", ylabel="strength / that of the intact material", ylim=(0, 1.05))
    axes.legend()
    save(figure, "notches")
    return table(
        ["notch / ℓ", *(f"{x:g}" for x in a / LENGTH)], [["relative strength", *(f"{x:.2f}" for x in gross)]]
    )


def sphere_rules(runs: dict[int, list[Any]]) -> str:
    figure = Figure((6.5, 3.8), layout="constrained")
    axes, rows = figure.subplots(), []
    for colour, (rule, (coarse, fine)) in enumerate(runs.items()):
        draw(axes, coarse, f"{rule} directions, h = ℓ/2", color=f"C{colour}", linestyle=":")
        draw(axes, fine, f"{rule} directions, h = ℓ/4", color=f"C{colour}")
        rows.append([rule, f"{uniform_peak(rule):.0f}", f"{peak(coarse):.0f}", f"{peak(fine):.0f}"])
    rows += [[rule, f"{uniform_peak(rule):.0f}", "", ""] for rule in (434, 1202, 5810)]
    axes.set(xlim=(3, None), ylabel="force per width / N₀kT")
    axes.legend(fontsize="small")
    save(figure, "sphere_rules")
    return table(["directions", "uniaxial strength", "strip, h = ℓ/2", "strip, h = ℓ/4"], rows)


def uniform_peak(rule: int) -> float:
    return fc.homogeneous_test(
        fc.MicroSphere(CHAIN, rule=rule), "uniaxial", np.linspace(3, 6, 1500)
    ).nominal_stress.max()


def main() -> None:
    by_rule = {rule: [strip(n, rule=rule, stretch=4.4) for n in MESHES[:2]] for rule in RULES[::-1]}
    by_variant = {name: [strip(n, **options) for n in MESHES[1:]] for name, options in VARIANTS.items()}
    by_notch = [strip(4, notch=a, height=2.0, clamped=False, razor=True, until=0.9) for a in NOTCHES]
    halved, capped = strip(4, steps=100), strip(2, "implicit gradient, capped", stretch=6.05)
    strain = [strip(n, length=0.07, kinematics="plane-strain", clamped=False) for n in MESHES[:2]]
    integrals = {stretch: start("j_integral", stretch=stretch) for stretch in (2.0, 4.0, 5.5)}
    by_regularization = {name: [strip(n, name) for n in MESHES] for name in REGULARIZATIONS}

    strain_Gc = fc.fracture_energy(fc.EightChain(CHAIN), 0.07)
    page = Template((ROOT / "benchmarks" / "verification.md.in").read_text(encoding="utf-8")).substitute(
        regularizations=regularizations(by_regularization),
        capped="separates" if capped.result()["separated"] else "has not separated",
        capped_force=f"{capped.result()['force'][-1] / WIDTH:.0f}",
        convergence=convergence(by_variant),
        strain=" and ".join(f"{toughness(run) / strain_Gc - 1:+.0%}" for run in strain),
        halved=f"{abs(peak(halved) / peak(strip(4)) - 1):.3%}",
        balance=f"{max(balance(run) for series in by_variant.values() for run in series):.2%}",
        jump=f"{strip(4).result()['jump_energy'][-1] / strip(4).result()['external_work'][-1]:.0%}",
        integrals=table(
            ["stretch", *map(str, integrals)],
            [["J / (W H)", *(f"{r.result():.4f}" for r in integrals.values())]],
        ),
        notches=notches(by_notch),
        sphere_rules=sphere_rules(dict(sorted(by_rule.items()))),
    )
    (ROOT / "docs" / "verification.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
