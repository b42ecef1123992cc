"""Speed, each figure beside its rival in the same run: make bench [ARGS="laws assembly"]

docs/performance.md says what each study measures. "large" runs only when named.
"""

import argparse
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

from common import in_new_process, table  # noqa: E402


def laws() -> str:
    rows = []
    for name, seconds in in_new_process("speed_laws", "measure").items():
        ours = seconds.pop("ours")
        rows += [[name, f"{ours:.3f}", rival, f"{t:.1f}", f"{t / ours:.0f}×"] for rival, t in seconds.items()]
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


def strip() -> str:
    found = in_new_process("speed_strip", "measure")
    rows = [
        [
            name,
            f"{r['seconds']:.0f}",
            r["passes"],
            r["factorizations"],
            f"{r['peak']:.2f}",
            f"{r['dissipated']:.1f}",
        ]
        for name, r in found.items()
    ]
    ratio = found["textbook"]["seconds"] / found["ours"]["seconds"]
    header = ["scheme", "s", "passes", "factorisations", "peak force", "dissipated"]
    return f"{table(header, rows)}\n\nFaster by {ratio:.1f}×."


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


STUDIES = {study.__name__: study for study in (laws, assembly, strip, ranks, size, multigrid, start, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=list(STUDIES))
    for name in parser.parse_args().studies or list(STUDIES)[:-1]:
        print(f"\n## {name}\n\n{STUDIES[name]()}", flush=True)
