"""The columns of energy release rates in history.csv, and the summary's account of their tips."""

from typing import Any

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Solver
from fe_chaindamage.fem.solver.readings.release_rates import ReleaseRates
from fe_chaindamage.fem.solver.readings.tips import named
from fe_chaindamage.studies.cautions import Cautions


class TipColumns:
    """There are none unless they are `wanted`. The solver must be at its start."""

    def __init__(self, solver: Solver, wanted: bool) -> None:
        """Collective."""
        try:
            self._solver, self._rates = solver, ReleaseRates(solver.system.body) if wanted else None
        except InputError as error:
            raise InputError(f"energy_release_rate cannot be given: {error}") from None
        tips = self._rates.tips if self._rates else []
        self._tips = {f"energy_release_rate_{number}": tip for number, tip in enumerate(tips, 1)}

    def read(self, cautions: Cautions) -> dict[str, float]:
        """Of the solver's last step. Collective."""
        row, readings = {}, self._rates.read(self._solver.system.body) if self._rates else []
        for (column, tip), (value, reason) in zip(self._tips.items(), readings, strict=True):
            row[column] = value
            if reason:
                cautions.warn(
                    f"{column} is nan where it is not defined",
                    f"first at time {self._solver.step.time:.4g}, "
                    f"for the tip at {named(tip.place)}: {reason}",
                )
        return row

    def summary(self) -> dict[str, Any]:
        tips = {
            column: {name: getattr(tip, name) for name in ("place", "direction", "radius", "symmetric")}
            for column, tip in self._tips.items()
        }
        return {"crack_tips": tips} if tips else {}
