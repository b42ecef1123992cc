"""Speed, each figure beside its rival in the same run: make bench [ARGS="laws assembly"]

docs/performance.md says what each study measures. The last four run only when named.
"""

import argparse
import os
import sys
from typing import Any

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

from common import ROOT, in_new_process, table  # noqa: E402
from speed_tears import RELEASE, unpack_release  # noqa: E402


def laws() -> str:
    rows = []
    for name, seconds in in_new_process("speed_laws", "measure").items():
        ours = seconds.pop("ours")
        rows += [[name, f"{ours:.3f}", rival, f"{t:.1f}", f"{t / ours:.0f}×"] for rival, t in seconds.items()]
    alone, viscous = in_new_process("speed_laws", "branches").values()
    rows.append(
        [
            "`EightChain` with three branches",
            f"{viscous:.3f}",
            "`EightChain`",
            f"{alone:.3f}",
            f"1/{viscous / alone:.2f}",
        ]
    )
    return table(["ours", "µs a point", "beside", "µs a point", "faster by"], rows)


def assembly() -> str:
    rows = []
    for dimension, divisions in ((2, 100), (3, 10)):
        found = in_new_process("speed_assembly", "measure", dimension=dimension, divisions=divisions)
        for name, seconds in found["seconds"].items():
            ratio, compiling = seconds / found["seconds"]["neo-Hookean"], found["compile"].get(name)
            rows.append(
                [
                    f"{dimension}D, {found['cells']:,} cells",
                    name,
                    f"{1e3 * seconds:.0f}",
                    f"{ratio:.2f}",
                    f"{compiling:.1f}" if compiling else "",
                ]
            )
    return table(["mesh", "material", "ms", "over neo-Hookean", "compile, s"], rows)


def _tear(case: str, **arguments: Any) -> dict[str, Any]:
    run = in_new_process("speed_tears", "tear", case=case, **arguments)
    print(case, arguments, f"{run['seconds']:.0f} s", file=sys.stderr, flush=True)
    assert run["separated"] and run["package"].startswith(str(arguments.get("package", ROOT)))
    return run


def tears() -> str:
    """Beside the release's quadratic elements.

    Each case runs once with this checkout, and again on linear ones.
    """
    release, rows = unpack_release(), []
    for package, degree in ((release, None), (ROOT, 1)):  # compiles the kernels, which takes memory
        _tear("plane_strain", package=package, degree=degree, length=0.2, mesh_size=0.1)
    for case in ("short_crack", "plane_strain", "long_crack", "solid"):
        old = _tear(case, package=release)
        for degree in (None, 1) if case in ("plane_strain", "solid") else (None,):
            new = _tear(case, degree=degree)
            counts = [f"{new[key]:.0f} / {old[key]:.0f}" for key in ("seconds", "passes", "megabytes")]
            changes = [f"{new[key] / old[key] - 1:+.2%}" for key in ("peak", "dissipated")]
            profile = ", ".join(f"{part} {share:.0%}" for part, share in new["profile"].items())
            name = f"{case}, degree = 1" if degree else case
            rows.append([name, f"{old['seconds'] / new['seconds']:.2f}×", *counts, *changes, profile])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    pairs = [f"{name}, now / {RELEASE}" for name in ("s", "passes", "MB")]
    return table(["case", "faster by", *pairs, "peak", "dissipation", "profile"], rows)


def tetrahedra() -> str:
    """The plate of `solid` on 10,000 and 100,000 linear tetrahedra, with a damage length of two cells."""
    rows = []
    for size, layers, ranks in ((0.0218, 1, 1), (0.0063, 3, 1), (0.0218, 1, 1), (0.0063, 3, 2)):
        run = _tear("solid", degree=1, length=2 * size, mesh_size=size, layers=layers, ranks=ranks)
        profile = ", ".join(f"{part} {share:.0%}" for part, share in run["profile"].items())
        rows.append(
            [
                f"{run['cells']:,}",
                ranks,
                f"{run['seconds']:.0f}",
                run["passes"],
                f"{run['megabytes']:.0f}",
                *(f"{run[key]:.5g}" for key in ("peak", "dissipated")),
                profile,
            ]
        )
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return table(["cells", "ranks", "s", "passes", "MB", "peak", "dissipation", "profile"], rows)


def growth() -> str:
    """The strips of the cases, with shorter damage lengths and with finer cells."""
    sizes = {
        "short_crack": [(0.05, 2), (0.05, 4), (0.05, 8), (0.015, 2), (0.015, 4), (0.005, 2)],
        "plane_strain": [(0.1, 2), (0.1, 4), (0.05, 2), (0.025, 2)],
        "solid": [(0.2, 2), (0.1, 2)],
    }
    rows = []
    for case, pairs in sizes.items():
        for length, cells in pairs:
            run = _tear(case, length=length, mesh_size=length / cells)
            rows.append(
                [case, length, f"ℓ/{cells}", f"{run['cells']:,}", run["passes"], f"{run['seconds']:.0f}"]
            )
    return table(["case", "ℓ", "cell size", "cells", "passes", "s"], rows)


def two_ranks() -> str:
    rows = []
    for case in ("plane_strain", "solid"):
        runs = [_tear(case, ranks=n) for n in (1, 2, 2, 1)]
        one, two = ((runs[k]["seconds"] + runs[3 - k]["seconds"]) / 2 for k in (0, 1))
        changes = [f"{runs[1][key] / runs[0][key] - 1:+.2%}" for key in ("peak", "dissipated")]
        rows.append([case, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}×", *changes])
    return table(["case", "1 rank, s", "2 ranks, s", "faster by", "peak", "dissipation"], rows)


def iterative() -> str:
    rows = []
    for kind in ("direct", "iterative"):
        run = _tear("solid", linear_solver=kind)
        counts = [f"{iterations / solves:.0f} ({solves})" for iterations, solves in run["stages"]]
        figures = [f"{run[key]:.6g}" for key in ("peak", "dissipated")]
        rows.append([kind, f"{run['seconds']:.0f}", f"{run['megabytes']:.0f}", *figures, *counts])
    stages = ["iterations a solve (solves): up to the peak", "while the crack runs", "as it comes apart"]
    return table(["solver", "s", "MB", "peak", "dissipation", *stages], rows)


def switch() -> str:
    rows = []
    for shape, divisions in (("cube", 14), ("cube", 22), ("cube", 28), ("plate", 48)):
        direct, iterative = (
            in_new_process("speed_scaling", "loading", shape=shape, divisions=divisions, linear_solver=kind)
            for kind in ("direct", "iterative")
        )
        assert abs(iterative["force"] / direct["force"] - 1) < 1e-6
        pairs = [f"{direct[key]:.0f} / {iterative[key]:.0f}" for key in ("seconds", "megabytes")]
        rows.append([shape, f"{direct['unknowns']:,}", f"{direct['section']:,.0f}", *pairs])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return table(["shape", "unknowns", "in a section", "s, direct / iterative", "MB"], rows)


def ranks() -> str:
    rows = []
    for case in ("strip", "cube"):
        runs = [in_new_process("speed_scaling", "steps", ranks=n, case=case) for n in (1, 2, 1, 2)]
        one, two = (min(runs[k::2], key=lambda run: run["seconds"]) for k in (0, 1))
        cells = [f"{run['seconds']:.1f} ({run['linear']:.1f})" for run in (one, two)]
        rows.append([case, f"{one['unknowns']:,}", *cells, f"{one['seconds'] / two['seconds']:.2f}×"])
    return table(["problem", "unknowns", "1 rank, s (in linear solves)", "2 ranks", "faster by"], rows)


def size() -> str:
    runs = [in_new_process("speed_scaling", "costs", divisions=n) for n in (66, 209) * 3]
    small, large = ({name: min(run[name] for run in runs[k::2]) for name in runs[0]} for k in (0, 1))
    rows = [
        [name, f"{small[name]:.5g}", f"{large[name]:.5g}", f"{large[name] / small[name]:.1f}×"]
        for name in small
    ]
    return table(["", "usual size", "ten times", "ratio"], rows)


def multigrid() -> str:
    runs = [in_new_process("speed_scaling", "iterations", divisions=n) for n in (6, 10, 16)]
    return table(list(runs[0]), [list(run.values()) for run in runs])


def start() -> str:
    return table(
        ["demo", "s before the first step"],
        [[k, f"{v:.1f}"] for k, v in in_new_process("speed_start", "measure").items()],
    )


def large() -> str:
    run = in_new_process("speed_scaling", "steps", ranks=2, case="large cube")
    return table(list(run), [[f"{value:.6g}" for value in run.values()]])


STUDIES = {
    study.__name__: study
    for study in (
        tears,
        growth,
        two_ranks,
        laws,
        assembly,
        ranks,
        size,
        multigrid,
        start,
        iterative,
        switch,
        large,
        tetrahedra,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=list(STUDIES))
    for name in parser.parse_args().studies or list(STUDIES)[:-4]:
        print(f"\n## {name}\n\n{STUDIES[name]()}", flush=True)
