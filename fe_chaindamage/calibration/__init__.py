"""Fitting a network to homogeneous tests, or one chain to a pull.

`network_fit` and `chain_fit` lead the work. `holds`, `shape` and `selection` decide which rows count,
`objective`, `search` and `estimation` find the parameters, and `advice`, `report` and `plots` present them.
With branches, `timed` replays a test, `relaxing` is the objective, and `attribution` decides on scission.
Test data and material files are read in `fe_chaindamage.formats`. Its readers are offered here too, so that
a fit needs one import.
"""

from fe_chaindamage.calibration.chain_fit import ChainFit, fit_chain
from fe_chaindamage.calibration.comparison import Comparison
from fe_chaindamage.calibration.estimation import Estimate
from fe_chaindamage.calibration.network_fit import Fit, fit
from fe_chaindamage.formats.material_file import load_material, save_material
from fe_chaindamage.formats.measurement import ChainMeasurement, Measurement
from fe_chaindamage.formats.reader import read_curve, read_curves

__all__ = [
    "ChainFit",
    "ChainMeasurement",
    "Comparison",
    "Estimate",
    "Fit",
    "Measurement",
    "fit",
    "fit_chain",
    "load_material",
    "read_curve",
    "read_curves",
    "save_material",
]
