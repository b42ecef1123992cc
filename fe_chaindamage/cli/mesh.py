"""`chaindamage mesh`: the size, bounds and groups of a mesh file."""

import argparse

from fe_chaindamage.errors import ChainDamageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="a mesh (.msh, .xdmf, .inp, .vtu, .vtk, .med, .bdf, ...), or a .geo script, which gmsh runs",
    )
    parser.add_argument(
        "others", nargs="*", metavar="TAGS", help="further files, with tags on its facets or cells"
    )
    parser.add_argument(
        "--tags", action="append", default=[], metavar="FILE", help="the same; may be repeated"
    )


def main(arguments: argparse.Namespace) -> int:
    try:
        from fe_chaindamage.meshing.readers.reading import read_quietly
    except (ImportError, OSError) as error:
        raise ChainDamageError(f"meshes need DOLFINx and gmsh ({error}); run `chaindamage doctor`") from None
    specimen = read_quietly(arguments.file, [*arguments.others, *arguments.tags])
    description = specimen.describe()
    if specimen.mesh.comm.rank == 0:
        print(description)
    return 0
