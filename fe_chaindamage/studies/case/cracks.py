"""Initial cracks: a group of the mesh, or the cells along a straight line."""

from dataclasses import dataclass

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Part, straight_crack
from fe_chaindamage.meshing import Specimen
from fe_chaindamage.studies.case.values import GroupName


@dataclass(frozen=True)
class Segment:
    """A straight crack between two points (x, y). In 3D it goes through every z."""

    start: tuple[float, float]
    end: tuple[float, float]

    def __post_init__(self) -> None:
        if self.start == self.end:
            raise InputError("from and to are the same point; a crack needs a length")


def crack_part(specimen: Specimen, crack: Segment | GroupName) -> Part:
    """Collective."""
    return (
        straight_crack(specimen.mesh, crack.start, crack.end)
        if isinstance(crack, Segment)
        else any_group(specimen, crack)
    )


def any_group(specimen: Specimen, name: GroupName) -> Part:
    """A boundary or a region."""
    parts, failures = [], []
    for find in (specimen.boundary, specimen.region):
        try:
            parts.append(find(name))
        except InputError as error:
            failures.append(error)
    if not parts:
        raise failures[0]  # which lists the regions too
    if len(parts) > 1:
        raise InputError(f'"{name}" is both a boundary and a region; give one of them another name')
    return parts[0]
