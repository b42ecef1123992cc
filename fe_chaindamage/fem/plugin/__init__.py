"""The law at quadrature points, for any DOLFINx solver. `material.py` is the place to start."""

from fe_chaindamage.fem.plugin.material import QuadratureMaterial

__all__ = ["QuadratureMaterial"]
