"""What the reader of a fit must know about viscosity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from fe_chaindamage.calibration.estimation import Estimate
from fe_chaindamage.calibration.holds import find_holds
from fe_chaindamage.calibration.loops import has_closed_loop
from fe_chaindamage.calibration.parameters import Values
from fe_chaindamage.calibration.relaxing import RelaxingObjective
from fe_chaindamage.calibration.shape import mode_count
from fe_chaindamage.calibration.timed import PUSHED, SLACK
from fe_chaindamage.formats.measurement import Measurement

_AT_EDGE = 1.01  # ratio of a relaxation time to an end of the window
_POOR = 0.05  # RMS error over the peak
_MISSED = 0.1  # of the peak, in rows too brief for the RMS error to show it
_GLITCH = 11  # rows; a miss in under half of them is the machine's jolt
_AT_REST = 0.02  # of the range of stretch
_SOME = 0.02  # of a test's time


def suggest_branches(curves: Sequence[Measurement]) -> list[str]:
    """For a fit that has none."""
    signs = {
        "a hold in which it relaxes": any(hold.loss for curve in curves for hold in find_holds(curve)),
        "a loop that scission cannot give": any(map(has_closed_loop, curves)),
    }
    shown = " and ".join(sign for sign, seen in signs.items() if seen)
    if not shown:
        return []
    untimed = any(curve.time is None for curve in curves)
    return [
        f"The rubber seems viscous: the data show {shown}. Try --branches 3"
        + (", which needs a column of time in each file." if untimed else ".")
    ]


def within_window(objective: RelaxingObjective, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """A branch whose time the window holds back has no uncertainty."""
    (shortest, longest), marked = objective.window, dict(estimates)
    for modulus, time in objective.model.branch_names:
        value = estimates[time].value
        if estimates[time].status == "fitted" and not _AT_EDGE * shortest < value < longest / _AT_EDGE:
            remark = (
                f"the branch is as {'fast' if value <= _AT_EDGE * shortest else 'slow'} as the tests resolve"
            )
            for name in (modulus, time):
                if estimates[name].status == "fitted":
                    marked[name] = replace(estimates[name], uncertainty=None, remark=remark)
    return marked


def notes(objective: RelaxingObjective, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    """For a fit with branches."""
    values: Values = {name: estimate.value for name, estimate in estimates.items()}
    branches, longest = objective.model.branch_table(values), max(r.steps.sum() for r in objective.replays)
    yield (
        "Branches are our extension of the paper's law. The modulus and the strength are those of the "
        f"relaxed rubber, as far as tests of up to {longest:.5g} s show it. Each file counts alike, relative "
        "to its peak, and each row counts by the time that it stands for."
    )
    if not any(find_holds(replay.measurement) for replay in objective.replays):
        yield "No test has a hold, so the relaxed modulus may be far off, and with it any slower test."
    if branches[:, 1].max() > longest:
        yield "A branch outlasts the longest test, so the relaxed modulus is extrapolated."
    if (
        estimates["entanglement"].status == "fitted"
        and mode_count([r.measurement for r in objective.replays]) < 2
    ):
        yield (
            "One mode of test tells entanglement from the modulus only by the curve's shape, so check any "
            "other mode against a test. --fix entanglement=0 leaves it out."
        )
    named = [estimates[name] for pair in objective.model.branch_names for name in pair]
    if any(estimate.status == "fitted" and estimate.uncertainty is None for estimate in named):
        yield "The data do not determine every branch. Fewer may fit as well."
    for replay, run in zip(objective.replays, objective.networks(values), strict=True):
        (predicted, pushing), curve = replay.predict(run, branches), replay.measurement
        miss, remarks = np.abs(predicted - replay.measured) / replay.peak, []
        if abs(curve.stretch[0] - 1) > _AT_REST * np.ptp(curve.stretch):
            how = f"at an even rate in {replay.lead:.3g} s" if replay.lead else "at once"
            remarks.append(f"it starts at a stretch of {curve.stretch[0]:.4g}, taken to be reached {how}.")
        if pushing != PUSHED and replay.weights @ (predicted == 0) > _SOME:
            state = "the specimen is taken as slack" if pushing == SLACK else "the record shows no load"
            remarks.append(f"where the law would push the grips, {state}.")
        if np.sqrt(replay.weights @ miss**2) > _POOR:
            remarks.append(
                "the fit is poor. Check the units of time, or try more branches or --lengths log-normal."
            )
        elif (miss := median_filter(miss, _GLITCH)).max() > _MISSED:
            assert curve.time is not None
            remarks.append(
                f"the law misses by {100 * miss.max():.0f} % of the peak at "
                f"{curve.time[replay.rows[miss.argmax()]]:.4g} s, too briefly to show in the RMS error. "
                "More branches may follow it."
            )
        yield from (f"{curve.source}: {remark}" for remark in remarks)
