"""Pictures of fits and of homogeneous tests, as PNG data. No display is needed."""

import io
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.chain_fit import ChainFit
from fe_chaindamage.calibration.comparison import Replay, spaced_rows
from fe_chaindamage.calibration.holds import find_holds
from fe_chaindamage.calibration.network_fit import Fit
from fe_chaindamage.calibration.strength import Break, law_break
from fe_chaindamage.formats.measurement import subset
from fe_chaindamage.laws.viscous import Viscoelastic
from fe_chaindamage.network.homogeneous import Curve, homogeneous_test

_DRAWN = 400  # points per leg of a model's curve
_IN_VIEW = 2.0  # times the data's stretch; a break further out would dwarf them
_PAST_BREAK = 1.1
_BRIEF = 30.0  # a hold this many times as long as its ramp is drawn against the logarithm of time
_STRESS = "nominal stress (MPa)"


def _panels(count: int, rows: int = 1) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(5 * count, 3.8 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, count, squeeze=False).ravel())


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def _draw(axes: Axes, source: str, measured: tuple[Array, Array], model: tuple[Array, Array]) -> None:
    axes.plot(*measured, "o", markersize=3, color="0.35", label="measured")
    axes.plot(*model, color="C3", linewidth=1.2, label="fit")
    axes.set_title(Path(source).name, fontsize="medium", parse_math=False)
    axes.legend()


def _label(name: str, peak: Break) -> str:
    return f"{name}, {peak.stress:.3g} MPa"


def fit_picture(result: Fit | ChainFit) -> bytes:
    if isinstance(result, ChainFit):
        figure, (axes,) = _panels(1)
        distance, force = result.measurement.distance[result.rows], result.measurement.force[result.rows]
        drawn = np.linspace(0, distance.max(), _DRAWN)
        model = (drawn * 1e9, result.chain.at_extension(drawn).force * 1e12)
        _draw(axes, result.measurement.source, (distance * 1e9, force * 1e12), model)
        axes.set(xlabel="distance (nm)", ylabel="force (pN)")
        return _png(figure)
    if isinstance(result.material, Viscoelastic):
        return _viscous_picture(result)
    figure, panels = _panels(len(result.curves))
    for axes, comparison in zip(panels, result.curves, strict=True):
        test, rows, measured = comparison.measurement, comparison.rows, comparison.measured_break
        data = subset(test, np.delete(np.arange(len(test.stretch)), comparison.left_out))
        if comparison.left_out.size:
            out = comparison.left_out[spaced_rows(comparison.left_out.size, _DRAWN)]
            axes.plot(
                test.stretch[out], test.nominal_stress[out], "o", markersize=3, color="0.8", label="left out"
            )
        if data.cycles:
            turns = np.array([1, *(end for peak in data.cycles for end in (peak, 1)), data.stretch.max()])
        else:
            turns = np.append(1, Replay(data, len(rows)).history)
        law = law_break(result.material, data.mode, measured is None or measured.stretch > 1)
        in_view = abs(np.log(law.stretch)) < np.abs(np.log(turns)).max() + np.log(_IN_VIEW)
        if in_view and result.parameters["force_concentration"].value != 1:
            turns = np.append(turns, law.stretch * _PAST_BREAK ** np.sign(law.stretch - 1))
            axes.plot(law.stretch, law.stress, "x", color="C3", zorder=3, label=_label("law's break", law))
        if measured:
            axes.plot(
                measured.stretch,
                measured.stress,
                "o",
                color="C0",
                fillstyle="none",
                markersize=9,
                label=_label("measured break", measured),
            )
        # The model is drawn between the points too, where it could hide a tooth.
        counts = 2 + _DRAWN * np.abs(np.diff(turns)) / np.ptp(turns)
        path = np.concatenate(
            [np.linspace(*leg, int(n)) for leg, n in zip(pairwise(turns), counts, strict=True)]
        )
        model = (path, homogeneous_test(result.material, data.mode, path).nominal_stress)
        _draw(axes, data.source, (test.stretch[rows], test.nominal_stress[rows]), model)
        axes.set(xlabel=f"{data.mode} stretch", ylabel=_STRESS)
    return _png(figure)


def _viscous_picture(result: Fit) -> bytes:
    """Each test's stress against its stretch. Below that, the stress against time if any test has a hold."""
    held = [find_holds(comparison.measurement) for comparison in result.curves]
    figure, panels = _panels(len(held), 1 + any(held))
    for column, (comparison, holds) in enumerate(zip(result.curves, held, strict=True)):
        test, rows = comparison.measurement, comparison.rows
        assert test.time is not None
        time = test.time - test.time[0]
        views = [(test.stretch, f"{test.mode} stretch"), (time, "time (s)")]
        for axes, (x, label) in zip(panels[column :: len(held)], views, strict=False):
            if comparison.left_out.size:
                out = comparison.left_out[spaced_rows(comparison.left_out.size, _DRAWN)]
                axes.plot(x[out], test.nominal_stress[out], "o", markersize=3, color="0.8", label="left out")
            _draw(axes, test.source, (x[rows], test.nominal_stress[rows]), (x[rows], comparison.predicted))
            axes.set(xlabel=label, ylabel=_STRESS)
            if x is time and len(holds) == 1 and 0 < _BRIEF * time[holds[0].arrival] < time[holds[0].last]:
                axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(time[holds[0].arrival])))
                axes.set_xlim(left=0)
    return _png(figure)


def curve_picture(curve: Curve, mode: str) -> bytes:
    figure, panels = _panels(2)
    for axes, values, label in zip(
        panels, (curve.nominal_stress, curve.damage), (_STRESS, "damage"), strict=True
    ):
        axes.plot(curve.stretch, values, color="C3", linewidth=1.2)
        axes.set(xlabel=f"{mode} stretch", ylabel=label)
    return _png(figure)
