"""The keywords and parameters of an Abaqus input file that bear on its mesh, and their short forms."""

from collections.abc import Collection

from fe_chaindamage.errors import InputError

# Those that are read, each with the parameters that are followed or that leave the mesh alone.
_PARAMETERS = {
    "node": ("input", "nset", "system"),
    "element": ("elset", "input", "type"),
    "nset": ("elset", "generate", "input", "instance", "internal", "nset", "unsorted"),
    "elset": ("elset", "generate", "input", "instance", "internal", "unsorted"),
    "instance": ("name", "part"),
    "include": ("input",),
}
# Those that are read, and have further parameters for the analysis alone.
_SOME_PARAMETERS = {
    "surface": ("combine", "crop", "name", "type"),
    "userelement": ("coordinates", "nodes", "type"),
    "part": ("name",),
}
_BRACKETS = ("assembly", "endpart", "endassembly", "endinstance")
GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
# These move nodes, add or remove cells, or join them. They are not followed, and a note says so.
NOTED = {
    title.replace(" ", "").lower(): title
    for title in (
        *("Adjust", "Imperfection", "Parameter Shape Variation", "Import", "Symmetric Model Generation"),
        *("Model Change", "Tie", "Equation", "MPC", "Embedded Element", "Rigid Body", "Coupling"),
        *("Kinematic Coupling", "Contact", "Contact Pair"),
    )
}
# The last two are whole keywords that would otherwise pass for short forms.
_KEYWORDS = (
    *_PARAMETERS,
    *_SOME_PARAMETERS,
    *_BRACKETS,
    *GENERATORS,
    *NOTED,
    "system",
    "parameter",
    "kinematic",
)
FLAGS = ("generate", "internal", "unsorted")


def spelled_out(word: str, known: Collection[str], where: str) -> str:
    """The known word that starts with `word`, or else `word` itself."""
    fits = [whole for whole in known if whole.startswith(word)]
    if word in known or not word or not fits:
        return word
    if len(fits) > 1:
        raise InputError(f'{where}: "{word}" may stand for {" or ".join(fits)}; spell it out')
    return fits[0]


def whole_keyword(word: str, where: str) -> str:
    # Some programs close a file with a bare *End.
    return word if word == "end" else spelled_out(word, _KEYWORDS, where)


def whole_parameter(keyword: str, word: str, where: str) -> str:
    name = spelled_out(word, (_PARAMETERS | _SOME_PARAMETERS).get(keyword, ()), where)
    if keyword in _PARAMETERS and name not in _PARAMETERS[keyword]:
        raise InputError(
            f'{where}: the parameter "{word}" of *{keyword} is not supported, and may change the mesh;'
            f" export with only {', '.join(_PARAMETERS[keyword])}"
        )
    return name
