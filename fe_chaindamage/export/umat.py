"""A user material for Abaqus/Standard: the Fortran file, and the card that goes with it."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template

from fe_chaindamage import __version__
from fe_chaindamage.errors import InputError
from fe_chaindamage.export import fortran
from fe_chaindamage.export.tables import branch_tables, chain_tables, volume_constants
from fe_chaindamage.formats.text_file import as_path, write_bytes
from fe_chaindamage.laws.elastic import Elastic
from fe_chaindamage.laws.own import Combined
from fe_chaindamage.laws.viscous import Branch, Viscoelastic
from fe_chaindamage.network.material import Material, require_material

FILES = ("umat.f", "material.inp")
_TENSOR = 6  # state variables


def write_umat(
    material: Material,
    directory: str | Path,
    *,
    bulk_modulus: float,
    residual_stiffness: float = 0.0,
    dilation_onset: float = 0.5,
    comment: str = "",
    overwrite: bool = False,
) -> None:
    """Write umat.f and material.inp. Their stresses, and `bulk_modulus`, are in the unit of the modulus."""
    network, branches = _parts(material)
    families = len(network.families)
    states = 1 + families + (_TENSOR * (1 + len(branches)) if branches else 0)
    numbers = {
        "STATES": states,
        **volume_constants(network, bulk_modulus, dilation_onset),
        **branch_tables(branches),
        **chain_tables(network, residual_stiffness),
    }
    notes = [
        f"Written by fe_chaindamage {__version__}. umat.f and material.inp belong together.",
        *str(comment).splitlines(),
        f"{type(network).__name__} of modulus {network.modulus:.6g}, with bulk modulus {bulk_modulus:.6g}, "
        f"residual stiffness {residual_stiffness:g} and dilation onset {dilation_onset:g}.",
        *(
            f"Branch of modulus {b.modulus:.6g} and relaxation time {b.relaxation_time:.6g} s."
            for b in branches
        ),
        "For 3D, plane strain and axisymmetric solid elements that are not hybrid, with NLGEOM=YES and no "
        "*ORIENTATION. This is the local law: once it softens, the result depends on the mesh.",
        "",
        "State variables, all zero in virgin material:",
        "1: the damage, weighted over the chain families",
        f"{'2' if families == 1 else f'2 to {1 + families}'}: the damage of each family",
        *([f"{2 + families} to {states}: the history of the branches"] if branches else []),
    ]
    template = Template(resources.files(__package__).joinpath("umat.f.in").read_text("ascii"))
    source = template.substitute(heading=fortran.comment(notes), declarations=fortran.declarations(numbers))
    card = [
        fortran.comment(notes, "** "),
        "*MATERIAL, NAME=CHAINDAMAGE",
        "*USER MATERIAL, CONSTANTS=0, UNSYMM",
        f"*DEPVAR\n{states}\n",
    ]
    paths = [as_path(directory) / name for name in FILES]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists; choose another directory, or pass overwrite=True")
    for path, text in zip(paths, (source, "\n".join(card)), strict=True):
        write_bytes(path, text.encode("ascii"), overwrite)


def _parts(material: Material) -> tuple[Material, Sequence[Branch]]:
    """The network and its branches. Anything more is refused, since it would be left out in silence."""
    require_material(material)
    if type(material).evaluate is Material.evaluate:
        if type(material) is Viscoelastic:
            network, inner = _parts(material.network)
            return network, (*inner, *material.branches)
        if material.breaks and not material.terms:
            return material, ()
    if isinstance(material, Elastic):
        raise InputError("fc.Elastic cannot be exported; give that part Abaqus's own *ELASTIC")
    own = material.laws if isinstance(material, Combined) and material.laws else [material]
    raise InputError(
        f"{', '.join(type(law).__name__ for law in own)} cannot be exported: a law of your own is Python, "
        "and a UMAT holds only a network and its branches"
    )
