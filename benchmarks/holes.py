"""Seeded random sheets with holes, torn from coarse meshes: python benchmarks/holes.py [seed ...]

Each is written as a case file in results/holes/, and is run by this checkout and by an earlier release.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, in_new_process, table
from speed_tears import RELEASE, unpack_release

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

SHEETS = 20
_WIDTH, _HEIGHT = 20, 30
_LIGAMENT = 1.5  # the least distance between holes, and from a hole to an edge or the cut
_GEOMETRY = """SetFactory("OpenCASCADE");
Rectangle(1) = {{0, 0, 0, {width}, {height}}};
{disks}
BooleanDifference{{Surface{{1}}; Delete;}}{{Surface{{2:{last}}}; Delete;}}
Mesh.MeshSizeMax = 2;
Mesh.MeshSizeFromCurvature = 20;
"""
_CASE = """[material]
network = "{network}"
modulus = {modulus:.5g}
force_concentration = {concentration:.5g}
entanglement = {entanglement:.5g}
{exponent}

[material.chain]
segments = {segments:.5g}
kuhn_length = "0.6 nm"
bonds_per_segment = 5
max_force = "7 nN"
dissociation_energy = 145

[mesh]
file = "{name}.geo"
kinematics = "{kinematics}"
refine = true
{degree}

[damage]
length = 1

{crack}

[[boundary]]
on = "y_min"
displacement = {{ x = 0, y = 0 }}

[[boundary]]
on = "y_max"
displacement = {{ x = 0, y = {pull:.5g} }}
"""


def write_sheet(seed: int, degree: int | None = None) -> Path:
    """Odd seeds are in plane strain, at this `degree`. Every other pair of seeds has entanglement."""
    random, folder = np.random.default_rng(seed), ROOT / "results" / "holes"
    folder.mkdir(parents=True, exist_ok=True)
    start = np.array([0, random.uniform(0.3, 0.7) * _HEIGHT])
    tip, is_cut = start + random.uniform([1, -0.5], [3, 0.5]), random.random() < 0.5
    holes: list[tuple[float, ...]] = []
    count = random.integers(1, 4)
    while len(holes) < count:
        radius = random.uniform(1, 2.5)
        margin = radius + _LIGAMENT * np.array([1, 2])
        x, y = random.uniform(margin, [_WIDTH, _HEIGHT] - margin)
        if all(np.hypot(x - a, y - b) > radius + r + _LIGAMENT for a, b, r in [*holes, (*tip, 0)]):
            holes.append((x, y, radius))
    disks = [f"Disk({k}) = {{{x:.4f}, {y:.4f}, 0, {r:.4f}}};" for k, (x, y, r) in enumerate(holes, 2)]
    path, segments, affine = folder / f"sheet_{seed}.toml", 4 * 15 ** random.random(), random.random() < 0.6
    path.with_suffix(".geo").write_text(
        _GEOMETRY.format(width=_WIDTH, height=_HEIGHT, disks="\n".join(disks), last=count + 1)
    )
    modulus = random.uniform(0.2, 1.5)
    text = _CASE.format(
        name=path.stem,
        network="eight-chain" if affine else "non-affine-micro-sphere",
        exponent="" if affine else f"exponent = {random.uniform(1.5, 3):.4g}",
        modulus=modulus,
        concentration=random.uniform(200, 500),
        entanglement=0.3 * modulus * (seed // 2 % 2),
        segments=segments,
        kinematics="plane-strain" if seed % 2 else "plane-stress",
        degree=f"degree = {degree}" if seed % 2 and degree else "",
        crack=f"[[crack]]\nfrom = {start.round(4).tolist()}\nto = {tip.round(4).tolist()}" if is_cut else "",
        pull=3 * _HEIGHT * np.sqrt(segments),
    )
    path.write_text(text)
    toughness = fc.fracture_energy(studies.load_case(path).problem.material, random.uniform(0.5, 0.7))
    path.write_text(text.replace("\nlength = 1\n", f"\ntoughness = {toughness:.5g}\n"))
    return path


def tear(path: str, limit: float) -> dict[str, Any]:
    """Seconds are the process's own. The run is given up after `limit` of them."""
    case, steps = studies.load_case(path), [fem.Step()]
    start = time.process_time()

    def check_the_clock() -> None:
        if time.process_time() - start > limit:
            raise fc.ConvergenceError("out of time")

    solver = None
    try:
        solver = fem.Solver(case.problem, case.settings)
        steps.extend(solver.steps(check_the_clock))
    except fc.ChainDamageError as error:
        print(f"{path}: {error}", file=sys.stderr)
    return {
        "separated": bool(solver and solver.separated),
        "peak": f"{max(step.force for step in steps):.5g}",
        "dissipated": f"{steps[-1].dissipated_energy:.5g}",
        "cells": len(solver.system.body.cell_dofs) if solver else 0,
        "seconds": round(time.process_time() - start, 1),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(SHEETS))
    parser.add_argument("--degree", type=int, help="in plane strain (default: the package's)")
    parser.add_argument("--limit", type=float, default=600, help="seconds for each sheet")
    parser.add_argument("--patience", type=float, default=np.inf, help="the release's limit, over our time")
    args = parser.parse_args()
    release, pairs, rows = unpack_release(), [], []
    for seed in args.seeds:
        new = in_new_process("holes", "tear", path=str(write_sheet(seed, args.degree)), limit=args.limit)
        limit = min(args.limit, args.patience * new["seconds"])
        old = in_new_process("holes", "tear", package=release, path=str(write_sheet(seed)), limit=limit)
        pairs.append((new, old))
        rows.append([seed, *(f"{new[key]} / {old[key]}" for key in new)])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    print(table(["sheet", *(f"{key}, now / {RELEASE}" for key in new)], rows))
    both = [pair for pair in pairs if pair[1]["separated"]]
    print(
        f"{sum(new['separated'] for new, _ in pairs)} of {len(pairs)} separated, and {len(both)} with "
        f"{RELEASE}"
    )
    print(
        "Those took {:.0f} s, against {:.0f} s.".format(
            *(sum(pair[k]["seconds"] for pair in both) for k in (0, 1))
        )
    )
