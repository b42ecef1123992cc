"""The toughness, and on request the strength, at which cases reach their measured peak forces."""

from fe_chaindamage.studies.toughness.calibration import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
