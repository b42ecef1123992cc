"""The damage problem at a fixed deformation, in each regularization."""

from fe_chaindamage.fem.model.bulk.body import Body, Region
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.model.statement.problem import ImplicitGradient
from fe_chaindamage.fem.model.toughness.compensation import squared_shortening
from fe_chaindamage.fem.solver.damage.implicit import ImplicitGradientDamage
from fe_chaindamage.fem.solver.damage.local import DamageField, LocalDamage
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage


def damage_field(body: Body, region: Region, broken: Broken) -> DamageField:
    """The region's damage, with an initial crack."""
    problem = body.problem
    length = problem.damage_length(region.law.material)
    if length is None:
        return LocalDamage(region, broken)
    if isinstance(problem.regularization, ImplicitGradient):
        return ImplicitGradientDamage(region, broken, problem.regularization)
    shortening = None if problem.toughness is None else squared_shortening(body, region, length)
    return VariationalDamage(region, broken, length, shortening)
