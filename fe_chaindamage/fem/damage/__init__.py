"""The damage problem at a fixed deformation, in each regularization."""

from fe_chaindamage._arrays import Indices
from fe_chaindamage.fem.body import Region
from fe_chaindamage.fem.damage.implicit import ImplicitGradientDamage
from fe_chaindamage.fem.damage.local import DamageField, LocalDamage
from fe_chaindamage.fem.damage.variational import VariationalDamage
from fe_chaindamage.fem.problem import ImplicitGradient, Regularization, Variational


def damage_field(region: Region, regularization: Regularization, broken_cells: Indices) -> DamageField:
    """The region's damage, with `broken_cells` as an initial crack."""
    if isinstance(regularization, Variational):
        return VariationalDamage(region, broken_cells, regularization)
    if isinstance(regularization, ImplicitGradient):
        return ImplicitGradientDamage(region, broken_cells, regularization)
    return LocalDamage(region, broken_cells)
