"""From test data to a material: reading measurements, fitting, and material files."""

from fe_chaindamage.calibration.material_file import load_material, save_material

__all__ = ["load_material", "save_material"]
