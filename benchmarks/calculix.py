"""The exported UMAT in CalculiX against our solver: python benchmarks/calculix.py CALCULIX/src

A waisted bar is pulled, released and pulled further, in 3D, plane strain and axisymmetry. The argument is
the folder of CalculiX's source that holds its Makefile. docs/abaqus.md says what the build needs.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from common import CHAIN, table

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.export import write_umat

SHORT = fc.Polydisperse(CHAIN, segments=np.linspace(4, 7.5, 12), weights=np.ones(12))
# The short chains break, and the long ones keep the stress rising, so that the local law has one solution.
NETWORK = fc.MultiNetwork(
    [
        fc.MicroSphere(SHORT, 0.07, rule=14, force_concentration=440),
        fc.NonAffineMicroSphere(replace(CHAIN, segments=20), 0.2, 1.5, 14, entanglement=0.05),
    ]
)
BULK_MODULUS, RESIDUAL = 15.0, 1e-4
PULL, STEPS, LEG_SECONDS = [0, 0.35, 0.1, 0.6], 10, 1.0
TOLERANCE = 0.01
_TIMEOUT_SECONDS = 3600
# The element, the cells along each axis, and the force on the body over the one that CalculiX prints.
MODELS = {
    "3d": ("C3D20R", (2, 4, 2), 1),
    "plane-strain": ("CPE8R", (4, 8), 1),
    "axisymmetric": ("CAX8R", (4, 8), 180),  # it solves a wedge of 2 degrees
}
_CORNERS = [(0, 0), (2, 0), (2, 2), (0, 2)]
_MIDDLES = [(1, 0), (2, 1), (1, 2), (0, 1)]
_NODES = {
    2: _CORNERS + _MIDDLES,
    3: [
        (*n, z)
        for ring, z in zip([_CORNERS] * 2 + [_MIDDLES] * 2 + [_CORNERS], [0, 2, 0, 2, 1], strict=True)
        for n in ring
    ],
}


def waisted(points: np.ndarray) -> np.ndarray:
    """The unit square or cube, narrowed towards y = 0, where its cells are also smaller."""
    y = points[:, 1] * (1 + points[:, 1]) / 2
    moved = points * (0.5 + 0.2 * y**2)[:, None]
    moved[:, 1] = y
    return moved


def build(source: Path, folder: Path) -> Path:
    """CalculiX, unchanged, with umat.f linked in place of its own example, behind a change of frame."""
    name = next(source.glob("ccx_*.c")).stem
    c = "-O0 -w -I/usr/include/spooles -DARCH=Linux -DSPOOLES -DARPACK -DMATRIXSTORAGE -DNETWORKOUT"
    flags = [f"CFLAGS={c}", "FFLAGS=-O0 -w -fallow-argument-mismatch"]
    subprocess.run(
        ["make", "--silent", f"{name}.o", f"{name}.a", *flags], cwd=source, check=True, stdout=sys.stderr
    )
    libraries = ["-lspooles", "-larpack", "-llapack", "-lblas", "-lpthread", "-fopenmp"]
    frame = [
        Path(__file__).with_name("calculix_frame.f90").resolve(),
        "-fallow-leading-underscore",
        "-Wl,--wrap=umat_",
    ]
    objects = [*frame, source / f"{name}.o", source / f"{name}.a"]
    subprocess.run(["gfortran", "-O2", "umat.f", *objects, *libraries, "-o", "ccx"], cwd=folder, check=True)
    return folder / "ccx"


def deck(kinematics: str, card: str) -> str:
    element, cells, _ = MODELS[kinematics]
    dimension, numbers, elements = len(cells), {}, []
    for number, cell in enumerate(product(*map(range, cells)), 1):
        nodes = [tuple(2 * np.array(cell) + offset) for offset in _NODES[dimension]]
        row = [str(number), *(str(numbers.setdefault(node, len(numbers) + 1)) for node in nodes)]
        elements.append(",\n".join(",".join(row[i : i + 16]) for i in range(0, len(row), 16)))
    grid = np.array(list(numbers))
    # Edges are straight, as in our mesh: a node lies midway between two vertices, or on one.
    points = (waisted(grid // 2 / cells) + waisted((grid + 1) // 2 / cells)) / 2
    sets = {f"PLANE{axis + 1}": grid[:, axis] == 0 for axis in range(dimension)}
    lines = ["*NODE", *(f"{n}," + ",".join(f"{x:.12f}" for x in p) for n, p in enumerate(points, 1))]
    lines += [f"*ELEMENT, TYPE={element}, ELSET=BAR", *elements]
    for name, members in {**sets, "TOP": grid[:, 1] == 2 * cells[1]}.items():
        lines += [f"*NSET, NSET={name}", *map(str, np.flatnonzero(members) + 1)]
    # CalculiX passes a material to a UMAT if its name starts so.
    lines += [card.replace("NAME=", "NAME=ABAQUSNL").strip()]
    lines += ["*SOLID SECTION, ELSET=BAR, MATERIAL=ABAQUSNLCHAINDAMAGE", *["1."] * (element == "CPE8R")]
    lines += ["*BOUNDARY", *(f"{name},{name[-1]},{name[-1]}" for name in sets)]
    for pull in PULL[1:]:
        lines += ["*STEP, NLGEOM"]
        lines += ["*CONTROLS, PARAMETERS=FIELD", "1e-4,1e-3,,,1e-4"]
        lines += ["*STATIC, DIRECT", f"{LEG_SECONDS / STEPS},{LEG_SECONDS}", "*BOUNDARY", f"TOP,2,2,{pull}"]
        lines += ["*NODE PRINT, NSET=TOP, TOTALS=ONLY", "RF", "*EL PRINT, ELSET=BAR", "SDV", "*END STEP"]
    return "\n".join([*lines, ""])


def in_calculix(program: Path, kinematics: str) -> tuple[np.ndarray, np.ndarray]:
    """The force after each increment, and the last damage of each point."""
    folder = program.parent
    (folder / "bar.inp").write_text(deck(kinematics, (folder / "material.inp").read_text()))
    done = subprocess.run(
        [program, "bar"], cwd=folder, capture_output=True, text=True, timeout=_TIMEOUT_SECONDS
    )
    if done.returncode or "*ERROR" in done.stdout:
        sys.exit(f"CalculiX failed in {kinematics}:\n{done.stdout[-1000:]}{done.stderr}")
    printed = (folder / "bar.dat").read_text()
    forces = np.array(re.findall(r"total force.*\s+\S+\s+(\S+)", printed), float)
    damage = re.findall(r"^ +\d+ +\d+ +(\S+)", printed.rpartition("internal state variables")[2], re.M)
    return forces * MODELS[kinematics][2], np.array(damage, float)


def in_our_solver(material: fc.Material, kinematics: str) -> np.ndarray:
    cells = MODELS[kinematics][1]
    solid = {"depth": 1, "layers": cells[2]} if len(cells) == 3 else {}
    bar = studies.rectangle(divisions=cells[:2], cell="quadrilateral", **solid)
    bar.mesh.geometry.x[:] = waisted(bar.mesh.geometry.x)
    loads = [
        fem.Displacement(bar.boundary("left"), x=0),
        fem.Displacement(bar.boundary("bottom"), y=0),
        fem.Displacement(bar.boundary("top"), y=PULL),
        *([fem.Displacement(bar.boundary("back"), z=0)] if solid else []),
    ]
    options = {"kinematics": kinematics, "bulk_modulus": BULK_MODULUS, "residual_stiffness": RESIDUAL}
    problem = fem.Problem(bar.mesh, material, loads, regularization=fem.Local(), **options)
    steps = fem.Solver(problem, fem.Settings(steps=STEPS, adaptive=False)).steps()
    return np.array([step.reactions["top_y"] for step in steps if step.time > 0])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path)
    source, rows, worst = parser.parse_args().source.resolve(), [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        write_umat(NETWORK, folder, bulk_modulus=BULK_MODULUS, residual_stiffness=RESIDUAL)
        program = build(source, Path(folder))
        for kinematics, (element, cells, _) in MODELS.items():
            (theirs, damage), ours = in_calculix(program, kinematics), in_our_solver(NETWORK, kinematics)
            difference = np.abs(theirs / ours - 1).max()
            worst = np.maximum(worst, difference)
            forces = [f"{ours[-1]:.5g}", f"{theirs[-1]:.5g}", f"{100 * difference:.3f} %"]
            rows.append([f"{np.prod(cells)} {element}", f"{damage.min():.3f} to {damage.max():.3f}", *forces])
    print(table(["elements", "last damage", "last force: ours", "CalculiX", "largest difference"], rows))
    if not worst <= TOLERANCE:
        sys.exit(f"the forces differ by more than {TOLERANCE:.0%}")


if __name__ == "__main__":
    main()
