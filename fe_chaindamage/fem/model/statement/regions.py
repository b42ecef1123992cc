"""What differs from place to place in a body: its regions, and the bonds along its borders."""

from dataclasses import KW_ONLY, dataclass, replace

from fe_chaindamage.errors import InputError, describe, require_positive
from fe_chaindamage.fem.part import Part
from fe_chaindamage.network.material import Material, require_material


@dataclass(frozen=True)
class Region:
    """A region's material, with the toughness or the bulk modulus that it has instead of the body's."""

    material: Material
    _: KW_ONLY
    toughness: float | None = None
    bulk_modulus: float | None = None

    def __post_init__(self) -> None:
        require_material(self.material)
        if self.toughness is not None:
            require_positive("a region's toughness", self.toughness)
            if not self.material.breaks:
                raise InputError(f"{type(self.material).__name__} never breaks, so it takes no toughness")
        if self.bulk_modulus is not None:
            require_positive("a region's bulk_modulus", self.bulk_modulus)
            if self.material.compressible:
                raise InputError("an elastic material has its bulk modulus from poisson_ratio; leave it out")


def exchanged(stated: Material | Region, old: Material, new: Material) -> Material | Region:
    """A region's statement, with the material `new` if it had `old`."""
    if isinstance(stated, Region):
        return replace(stated, material=new) if stated.material == old else stated
    return new if stated == old else stated


@dataclass(frozen=True)
class Bond:
    """The toughness of a crack along a clamped boundary, along facets inside the body, or around a region."""

    on: Part
    toughness: float

    def __post_init__(self) -> None:
        if not isinstance(self.on, Part):
            raise InputError(
                f'a bond is on a Part, such as specimen.boundary("top"), not {describe(self.on)}'
            )
        require_positive("a bond's toughness", self.toughness)
