"""A quick tear for the tests of checkpoints: small_strip.py DIRECTORY [turning points]."""

import sys

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def problem(pull=(0, 4.6, 4, 6), modulus=1.0, mesh_size=0.1, **options):
    strip = studies.notched_strip(length=0.1, mesh_size=mesh_size, far_size=0.25)
    material = fc.EightChain(fc.Chain(10, 0.6e-9, 5, 7e-9, 145), modulus)
    loads = [fem.Displacement(strip.boundary("bottom"), y=0), fem.Displacement(strip.boundary("top"), y=pull)]
    loads.append(fem.Displacement(strip.boundary("anchor"), x=0))
    return fem.Problem(strip.mesh, material, loads, **{"regularization": fem.Variational(0.1), **options})


def run(directory, stated=None, **options):
    options = {"resume": True, "plot": False, "checkpoint_seconds": 0.05, "field_interval": 0.25, **options}
    return studies.run(stated or problem(), directory, fem.Settings(steps=10), **options)


if __name__ == "__main__":
    studies.exit_on_error()
    run(sys.argv[1])
