"""`chaindamage mesh`: the size, bounds and groups of a mesh file."""

import argparse

from fe_chaindamage.errors import ChainDamageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a .msh, .xdmf or .inp mesh, or a .geo script, which gmsh runs")


def main(arguments: argparse.Namespace) -> int:
    try:
        from fe_chaindamage.meshing import read_mesh
    except (ImportError, OSError) as error:
        raise ChainDamageError(f"meshes need DOLFINx and gmsh ({error}); run `chaindamage doctor`") from None
    specimen = read_mesh(arguments.file)
    description = specimen.describe()
    if specimen.mesh.comm.rank == 0:
        print(description)
    return 0
