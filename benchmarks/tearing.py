"""Rivlin and Thomas's pure-shear test with `toughness=`: python benchmarks/tearing.py [NAME ...]

A crack must start when W H is the toughness, and dissipate that per area. "core" measures the widths in
fem/model/compensation.py, with another material, strip and mesh size than those that check them.
"""

import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np
from common import CHAIN
from scipy.spatial import KDTree

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.fem.model.bulk.broken import BROKEN, severance
from fe_chaindamage.fem.model.toughness import compensation

MATERIALS: dict[str, fc.Material] = {
    "paper": fc.EightChain(CHAIN),
    "TangoPlus": fc.EightChain(replace(CHAIN, segments=5.8), 0.18, force_concentration=440),
    "long chains": fc.EightChain(fc.Chain(25, 0.8e-9, 3, 5e-9, 100), 0.3, force_concentration=60),
    "non-affine": fc.NonAffineMicroSphere(
        replace(CHAIN, segments=22),
        0.31,
        1.5,
        force_concentration=250,
        entanglement=0.09,
        entanglement_exponent=0.1,
    ),
    "for the core": fc.EightChain(replace(CHAIN, segments=12), force_concentration=300),
    "polydisperse": fc.EightChain(fc.LogNormal(replace(CHAIN, segments=20), 0.5, 6), force_concentration=150),
    "double network": fc.MultiNetwork(
        [fc.EightChain(CHAIN, 0.2, prestretch=1.5), fc.EightChain(replace(CHAIN, segments=40), 0.8)],
        force_concentration=150,
    ),
    **{f"micro-sphere {n}": fc.MicroSphere(CHAIN, rule=n, force_concentration=150) for n in (42, 110, 194)},
}


def tear(
    material: str,
    cells: float,
    kinematics: str = "plane-stress",
    grid: str = "",
    length: float = 0.08,
    **options: Any,
) -> dict[str, Any]:
    """A strip of height 1 with `cells` to the damage length. Results are over the toughness."""
    law, size, started = MATERIALS[material], length / cells, time.process_time()
    width, notch, depth = options.pop("width", 4.0), 1.25, options.pop("depth", None)
    solid = {"depth": depth, "layers": options.pop("layers", 1)} if depth else {}
    if grid:
        divisions = (round(width / size), 2 * round(0.5 / size) + 1)
        body = studies.rectangle(width=width, divisions=divisions, cell=grid, **solid)
        cut = fem.straight_crack(body.mesh, (0, 0.5), (notch, 0.5))
    else:
        body = studies.pure_shear_strip(width=width, notch=notch, length=length, mesh_size=size, **solid)
        cut = body.boundary("notch")
    # Rollers all round the ligament keep it in pure shear. In plane strain, its width must be free instead.
    clamp = {} if kinematics == "plane-strain" else {"x": 0}
    stretches = np.linspace(1, 14, 5000)
    curve = fc.homogeneous_test(law, "pure-shear", stretches)
    loads = [
        fem.Displacement(body.boundary("bottom"), y=0, **clamp),
        fem.Displacement(
            body.boundary("top"), y=options.pop("pull", stretches[curve.nominal_stress.argmax()]), **clamp
        ),
        fem.Displacement(body.boundary("right"), x=0),
        *([fem.Displacement(body.boundary("back"), z=0)] if depth else []),
    ]
    toughness = fc.fracture_energy(law, length)
    stated = {"regularization": fem.Variational(toughness=toughness), "initial_crack": [cut], **options}
    solver = fem.Solver(
        fem.Problem(body.mesh, law, loads, kinematics=kinematics, **stated), fem.Settings(steps=25)
    )
    prepaid = _ahead_of_the_cut(solver, notch)
    steps = [solver.step, *solver.steps()]
    area = (width - notch) * (depth or 1)
    started_at = next((s for s in steps if s.crack_area > 2 * length * (depth or 1)), steps[-1])
    before = steps[steps.index(started_at) - 1]
    energy = np.interp(1 + before.displacement, stretches, curve.stored_energy)
    return {
        "start": energy / toughness,
        "dissipation": steps[-1].dissipated_energy / area / toughness,
        "at the crack": _near_the_crack(solver, 3 * length) / area / toughness,
        "prepaid": prepaid / area / toughness,
        "crack area": steps[-1].crack_area / area,
        "left": steps[-1].force / max(s.force for s in steps),
        "separated": solver.separated,
        "seconds": time.process_time() - started,
    }


def _ahead_of_the_cut(solver: fem.Solver, notch: float) -> float:
    """The energy of the cut's initial profile that lies in the ligament. A run does not count it."""
    (field,) = solver.system.damage.variational
    return float(
        field.vertex_energies(field.values) @ (field.vertices.space.tabulate_dof_coordinates()[:, 0] > notch)
    )


def _near_the_crack(solver: fem.Solver, reach: float) -> float:
    """The dissipation without that of the vertices beyond `reach` of a broken one."""
    (field,) = solver.system.damage.variational
    law, x = field.parts[0].region.law, field.vertices.space.tabulate_dof_coordinates()
    far = KDTree(x[severance(law, field.values) > BROKEN]).query(x)[0] > reach
    density = law.modulus * law.chains.dissipation.energy(field.values) @ law.weights
    return solver.step.dissipated_energy - float(field.volumes[far] @ density[far])


def core(key: tuple[str, int], *arguments: Any, **options: Any) -> dict[str, Any]:
    """The width at which the dissipation would be the toughness, from a run with the present one."""
    law, cells = MATERIALS["for the core"], 2.5
    found = tear("for the core", cells, *arguments, **{"length": 0.1, "width": 5.0, **options})
    at_break = law.dissipated_energy(fc.State(np.ones((1, 1))))[0]
    excess = (found["dissipation"] + found["prepaid"] - 1) * fc.fracture_energy(law, 1.0) * cells / at_break
    return {"core": compensation.CORE[key] + excess, **found}


STUDIES: dict[str, Any] = {
    "core triangle 1": lambda: core(("triangle", 1)),
    "core triangle 2": lambda: core(("triangle", 2), "plane-strain"),
    "core quadrilateral 1": lambda: core(("quadrilateral", 1), grid="quadrilateral"),
    "core quadrilateral 2": lambda: core(
        ("quadrilateral", 2), "plane-strain", grid="quadrilateral", width=3.5
    ),
    "core tetrahedron 2": lambda: core(("tetrahedron", 2), "3d", length=0.16, depth=0.064, width=3.0),
    "core tetrahedron 1": lambda: core(
        ("tetrahedron", 1), "3d", length=0.12, depth=0.096, layers=2, width=3.5, degree=1
    ),
    "core hexahedron 2": lambda: core(
        ("hexahedron", 2), "3d", "quadrilateral", length=0.2, depth=0.08, width=3.0
    ),
    **{
        f"{name}, l/{n}": lambda name=name, n=n: tear(name, n)
        for name in ("paper", "TangoPlus", "long chains", "non-affine")
        for n in (2, 4)
    },
    "plane strain, l/2": lambda: tear("TangoPlus", 2, "plane-strain"),
    "quadratic triangles, l/2": lambda: tear("TangoPlus", 2, degree=2),
    "quadrilaterals, l/2": lambda: tear("TangoPlus", 2, grid="quadrilateral"),
    "linear, plane strain, l/2": lambda: tear("TangoPlus", 2, "plane-strain", degree=1),
    "linear tetrahedra, l/2": lambda: tear(
        "TangoPlus", 2, "3d", length=0.1, depth=0.1, layers=2, width=3.5, degree=1
    ),
    "cavitating, l/2": lambda: tear("TangoPlus", 2, "plane-strain", degree=1, cavitation=True),
    **{
        f"unaligned {length}": lambda length=length: tear("TangoPlus", 2, length=length)
        for length in (0.07, 0.08, 0.085, 0.1, 0.11)
    },
    "tetrahedra, l/2": lambda: tear("TangoPlus", 2, "3d", length=0.12, depth=0.1, width=3.0),
    "hexahedra, l/2": lambda: tear("TangoPlus", 2, "3d", "quadrilateral", length=0.1, depth=0.1, width=3.5),
    **{
        f"mixed {name}, l/{n}": lambda name=name, n=n: tear(name, n, pull=12)
        for name in ("polydisperse", "double network")
        for n in (2, 4)
    },
    **{
        f"sphere {rule}, l/{n}": lambda rule=rule, n=n: tear(f"micro-sphere {rule}", n, pull=12, width=3.0)
        for rule, n in ((42, 2), (110, 2), (194, 2), (110, 4))
    },
}

if __name__ == "__main__":
    for name, study in STUDIES.items():
        if any(name.startswith(word) for word in sys.argv[1:] or [""]):
            print(f"{name}: " + ", ".join(f"{key} {value:.4g}" for key, value in study().items()), flush=True)
