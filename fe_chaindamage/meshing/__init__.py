"""Specimens, built in or read from users' mesh files."""

from fe_chaindamage.environment import load_h5py
from fe_chaindamage.meshing.builtin.shapes import (
    SPECIMENS,
    dogbone,
    double_notched_strip,
    notched_strip,
    plate_with_hole,
    pure_shear_strip,
    rectangle,
)
from fe_chaindamage.meshing.readers.reading import read_mesh
from fe_chaindamage.meshing.specimen import Specimen

load_h5py()

__all__ = [
    "SPECIMENS",
    "Specimen",
    "dogbone",
    "double_notched_strip",
    "notched_strip",
    "plate_with_hole",
    "pure_shear_strip",
    "read_mesh",
    "rectangle",
]
