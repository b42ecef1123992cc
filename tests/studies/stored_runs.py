"""The problems of the checkpoints in tests/data. `python stored_runs.py FOLDER NAME...` runs their first leg.

All but `rubbed` can be stated in release 01e635f.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import dolfinx

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

SETTINGS = fem.Settings(steps=4, adaptive=False)


def rubber(modulus=1.0, segments=5.8, force_concentration=440):
    chain = fc.Chain(segments, 0.6e-9, 5, 7e-9, 145)
    return fc.EightChain(chain, modulus, force_concentration=force_concentration)


def square(*divisions):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, *divisions)

    def side(name, axis, value):
        return fem.Part(name, 1, dolfinx.mesh.locate_entities(mesh, 1, lambda x: x[axis] == value))

    left, bottom = side("left", 0, 0), side("bottom", 1, 0)
    return mesh, side("top", 1, 1), [fem.Displacement(left, x=0), fem.Displacement(bottom, y=0)]


def oblique(legs):
    mesh, top, (_, bottom) = square(2, 2)
    x, y = [0, 0.3, 0.36][: legs + 1], [0, 0.4, 0.48][: legs + 1]
    loads = [fem.Displacement(bottom.on, x=0, y=0), fem.Displacement(top, x=x, y=y)]
    return fem.Problem(mesh, rubber(), loads, regularization=fem.Variational(10))


def two_rubbers(legs):
    mesh, top, held = square(1, 2)
    upper = fem.Part("upper", 2, dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[1] > 0.49))
    loads = [*held, fem.Displacement(top, y=[0, 0.9, 0][: legs + 1])]
    return fem.Problem(
        mesh, rubber(), loads, regularization=fem.Variational(10), regions={upper: rubber(1.2)}
    )


def double_network(legs):
    mesh, top, held = square(1, 1)
    material = fc.MultiNetwork([rubber(0.9, 5), rubber(0.1, 200, 1)])
    loads = [*held, fem.Displacement(top, y=[0, 1.5, 0][: legs + 1])]
    return fem.Problem(mesh, material, loads, regularization=fem.Local(), kinematics="plane-strain")


def pressed(legs):
    mesh, top, held = square(1, 1)
    loads = [*held, fem.Pressure(top, [0, 0.2, 0.4][: legs + 1])]
    return fem.Problem(mesh, rubber(), loads, regularization=fem.Variational(10))


def rubbed(legs):
    """A viscous block, pressed by a rough plate that then goes sideways."""
    mesh, top, (_, bottom) = square(2, 2)
    motion = {"x": [0, 0.15, 0.3][: legs + 1], "y": -0.1}
    return fem.Problem(
        mesh,
        fc.Viscoelastic(rubber(), [fc.Branch(2, 1.0)]),
        [fem.Displacement(bottom.on, x=0, y=0)],
        regularization=fem.Variational(10),
        contacts=[fem.Contact("plate", fem.Plane((0, 1), (0, -1)), on=top, friction=0.2, **motion)],
        leg_seconds=1,
    )


if __name__ == "__main__":
    for name in sys.argv[2:]:
        studies.run(globals()[name](1), Path(sys.argv[1], name), SETTINGS, plot=False, overwrite=True)
