"""Whole studies: case files, runs that write a folder of results, and calibration to measured peaks.

The specimens and the mesh reader of `fe_chaindamage.meshing` are offered here too.
"""

from typing import TYPE_CHECKING, Any

from fe_chaindamage.meshing import (
    Specimen,
    dogbone,
    double_notched_strip,
    notched_strip,
    plate_with_hole,
    pure_shear_strip,
    read_mesh,
    rectangle,
)
from fe_chaindamage.studies.case import Case, load_case
from fe_chaindamage.studies.comparison import compare
from fe_chaindamage.studies.folder import fresh_directory
from fe_chaindamage.studies.process import Interrupted, exit_on_error
from fe_chaindamage.studies.runner import Result, run
from fe_chaindamage.studies.toughness import Calibration, calibrate

if TYPE_CHECKING:
    from fe_chaindamage.studies.plots import plot_results

__all__ = [
    "Calibration",
    "Case",
    "Interrupted",
    "Result",
    "Specimen",
    "calibrate",
    "compare",
    "dogbone",
    "double_notched_strip",
    "exit_on_error",
    "fresh_directory",
    "load_case",
    "notched_strip",
    "plate_with_hole",
    "plot_results",
    "pure_shear_strip",
    "read_mesh",
    "rectangle",
    "run",
]


def __getattr__(name: str) -> Any:
    if name != "plot_results":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fe_chaindamage.studies.plots import plot_results  # Matplotlib is slow to import

    return plot_results
