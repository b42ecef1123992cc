"""Relaxation, creep and slack are neither scission nor a soft rubber."""

import json

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.calibration import Measurement, fit, read_curve, selection, shape
from fe_chaindamage.calibration.holds import find_holds
from fe_chaindamage.cli import main

RAMP = np.linspace(1, 3, 41)
SOFTENING = fc.EightChain(fc.LogNormal(fc.Chain(4, 0.6e-9, 5, 2.5e-9, 145), 0.4, 8), 0.05)


def rubber(stretch):
    return 0.4 * (stretch - stretch**-2)


def held(depth, rows=40, at=41, then=(), fades=np.inf, noise=0.0, timed=True, ramp=RAMP):
    """A ramp of `at` rows, a hold that loses `depth` of the stress, and `then` more stretches."""
    then, level = np.array(then), ramp[at - 1]
    stretch = np.r_[ramp[:at], np.full(rows, level), then]
    lost = depth * (1 - np.exp(-np.linspace(0, 6, rows + 1)[1:]))
    stress = rubber(stretch) * (1 - np.r_[np.zeros(at), lost, lost[-1] * np.exp(-abs(then - level) / fades)])
    time = np.cumsum(np.r_[np.full(at, 0.5), np.full(rows, 600 / rows), np.full(len(then), 0.5)])
    scatter = np.random.default_rng(0).normal(0, noise, (2, len(time)))
    return Measurement(stretch + scatter[0] / 4, stress + scatter[1], time=time if timed else None)


def assert_elastic(result, rel=1e-3):
    assert result.material.modulus == pytest.approx(0.4, rel=rel)
    assert result.curves[0].measured_break is None and result.material.force_concentration == 1
    assert result.parameters["max_force"].status == "default"


def test_relaxation_in_a_hold_is_not_scission_and_the_hold_is_named():
    result = fit(held(0.3))
    assert_elastic(result)
    assert "40 rows in a hold of 600 s at a stretch of 3, in which the stress relaxes by 30 %" in "".join(
        result.notes
    )
    assert result.curves[0].left_out.tolist() == list(range(41, 81))


PLACES = {
    "at the end": {},
    "on the way": {"at": 21, "then": RAMP[21:]},
    "before unloading": {"then": RAMP[-2::-1]},
}


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("rows", "noise"), [(2, 0), (40, 0), (40, 0.004), (3000, 0.004)])
@pytest.mark.parametrize("depth", [0.1, 0.6, 0.95])
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_only_the_ramp_before_a_hold_counts(place, depth, rows, noise, timed):
    chosen = selection.without_holds(held(depth, rows, noise=noise, timed=timed, **place), False, False)
    assert chosen.rows.tolist() == list(range(place.get("at", 41))) and chosen.end is None


def test_rows_after_a_hold_count_again_once_the_stress_has_recovered():
    result = fit(held(0.4, at=21, then=RAMP[21:], fades=0.03))
    assert_elastic(result, 0.01)
    assert result.curves[0].rows[-1] == 80 and 61 in result.curves[0].left_out


def test_a_short_dwell_leaves_the_cycles_of_a_softening_rubber_in_the_fit():
    up = np.linspace(1, 4, 100)
    stretch = np.r_[up, np.full(20, 4.0), up[-2::-1]]
    stress = fc.homogeneous_test(SOFTENING, "uniaxial", stretch).nominal_stress
    stress[100:] *= np.maximum(0.98, 1 - 0.002 * np.arange(1, 120))
    chosen = selection.without_holds(Measurement(stretch, stress), False, False)
    assert chosen.rows.tolist() == [*range(100), *range(120, 219)]


def test_creep_under_a_held_load_is_left_out():
    crept = 3 + 0.3 * (1 - np.exp(-np.arange(1, 41) / 10))
    result = fit(Measurement(np.r_[RAMP, crept], rubber(np.r_[RAMP, np.full(40, 3.0)])))
    assert_elastic(result)
    assert "creeps" in "".join(result.notes)


def test_a_hold_in_compression_is_left_out():
    assert_elastic(fit(held(0.5, ramp=np.linspace(1, 0.6, 41))))


@pytest.mark.parametrize("said", [True, False])
def test_a_break_after_a_hold_stays_at_its_own_stretch(said):
    curve = held(0.4, at=21, then=RAMP[21:], timed=False)
    if not said:
        curve = Measurement(np.r_[curve.stretch, 3.001], np.r_[curve.nominal_stress, 0])
    result = fit(curve, breaks=said, fixed={"segments": 1000})
    assert (result.break_stretch, result.material.modulus) == pytest.approx((3, 0.4), rel=5e-3)


def test_a_machine_that_stops_at_a_break_and_records_on_shows_a_break():
    curve = Measurement(np.r_[RAMP, np.full(200, 3.0)], np.r_[rubber(RAMP), 0.5, np.zeros(199)])
    assert not find_holds(curve) and shape.collapses(curve)


@pytest.mark.parametrize(("left", "advance"), [(0.005, 0), (0.005, 0.004), (0.4, 0.004)])
def test_a_steep_tear_that_is_recorded_in_many_rows_is_no_hold(left, advance):
    share = np.linspace(0, 1, 300)[1:]
    stretch = np.r_[RAMP, 3 + advance * np.sqrt(share)]
    curve = Measurement(stretch, np.r_[rubber(RAMP), rubber(3) * (1 - (1 - left) * share)])
    assert not find_holds(curve) and shape.collapses(curve)


PATHS = {
    "a ramp": lambda u: 1 + 2 * u,
    "smooth turns": lambda u: 2 - np.cos(4 * np.pi * u),
    "a change of rate": lambda u: np.interp(u, [0, 0.1, 1], [1, 2, 3]),
    "few digits": lambda u: np.round(1 + 2 * u, 2),
}


@pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
def test_a_test_that_keeps_moving_has_neither_a_hold_nor_slack(path):
    stretch = path(np.linspace(0, 1, 3000))
    stress = fc.homogeneous_test(SOFTENING, "uniaxial", stretch).nominal_stress
    curve = Measurement(stretch, stress + np.random.default_rng(0).normal(0, 0.02, 3000))
    assert len(selection.without_slack(selection.without_holds(curve, False, False)).rows) == 3000


def test_slack_after_unloading_is_left_out_and_named():
    back = RAMP[-2::-1]
    stress = np.r_[rubber(RAMP), np.maximum(0, rubber(3) * (back - 1.42) / 1.58)]
    result = fit(Measurement(np.r_[RAMP, back], stress), fixed={"max_force": "7 nN"})
    assert result.curves[0].left_out.tolist() == list(range(72, 81))
    assert "slack rows, with no load at stretches from 1 to 1.4" in "".join(result.notes)


def test_a_hold_with_no_loading_before_it_is_refused():
    with pytest.raises(fc.InputError, match="too few rows of loading.*hold"):
        fit(held(0.3, at=2, ramp=np.array([1.0, 2.0]), then=[1.7, 1.4, 1.0]))


def test_the_flag_that_the_note_names_keeps_the_later_rows(tmp_path, capsys):
    curve, path = held(0.1, at=21, then=RAMP[21:]), tmp_path / "a.txt"
    np.savetxt(path, np.c_[curve.stretch, curve.nominal_stress], header="stretch stress")
    assert main(["fit", str(path), "--json", "--output", str(tmp_path)]) == 0
    report = json.loads(capsys.readouterr().out)
    assert main(["fit", str(path), "--json", report["notes"][-1].split()[-1]]) == 0
    assert [r["curves"][0]["points"] for r in (report, json.loads(capsys.readouterr().out))] == [21, 41]


@pytest.mark.parametrize(("name", "ramp"), [("hold_3d0", 8), ("hold_4d0", 12)])
def test_a_real_relaxation_test_has_a_hold_and_no_break(shared_data, name, ramp):
    curve = read_curve(shared_data / f"vhb/{name}.csv", area=22, gauge_length=80)
    (comparison,) = fit(curve).curves
    assert comparison.measured_break is None and comparison.damage < 1e-6
    assert curve.time[comparison.rows[-1]] == pytest.approx(ramp, abs=0.3)
