"""Slack, the clock, other spellings and languages, and hints that are run as printed."""

import argparse
import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc
from fe_chaindamage.calibration import Measurement, read_curve, read_curves
from fe_chaindamage.cli import fit as command
from fe_chaindamage.cli import main

STRETCH = np.linspace(1, 3, 21)
STRAIN, TIME, SIZE = STRETCH - 1, np.arange(21) / 4, {"area": 10, "gauge_length": 25}
HINT = re.compile(r"--(?:columns|zero|mode|repeats|order|decimal|cycles)[ =](?:'[^']*'|[^\s;]*[^\s;,.])")


def rubber(stretch):
    return 0.4 * (stretch - stretch**-2)


STRESS = rubber(STRETCH)


@pytest.fixture
def save(tmp_path):
    def save(header, *columns, encoding="utf-8", name="test.csv"):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]), encoding)
        return tmp_path / name

    return save


def keywords(hint):
    """What the command's own parser makes of a hint."""
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    words = shlex.split(hint)
    name = words[0][2:].partition("=")[0]
    return {name: getattr(parser.parse_args(["file", *words]), name)[0]}


def refusal(path, **options):
    with pytest.raises(fc.InputError) as caught:
        read_curves(path, **options)
    return str(caught.value)


def assert_reads(curve):
    assert_allclose([curve.stretch, curve.nominal_stress], [STRETCH, STRESS], atol=1e-9)


def modulus(curve):
    shape = curve.stretch - curve.stretch**-2
    return shape @ curve.nominal_stress / (shape @ shape)


@pytest.mark.parametrize("start", [0, 35])
@pytest.mark.parametrize(("slack", "noise"), [(0.6, 0), (5, 0), (5.4, 0), (60, 0), (5, 0.02), (12, 0.02)])
def test_slack_is_not_a_soft_rubber(save, slack, noise, start):
    travel = np.arange(0, slack + 50, 0.25 if noise else 1.0)
    load = 10 * rubber(1 + np.maximum(travel - slack, 0) / 25)
    load += np.random.default_rng(0).normal(0, noise, len(load))
    curve = read_curve(save("Extension (mm),Load (N)", start + travel, load), **SIZE)
    assert modulus(curve) == pytest.approx(0.4, rel=5e-3 if noise else 1e-4)
    assert curve.stretch.min() > 0.99 and "taken as slack" in "".join(curve.notes)


def test_the_note_on_slack_gives_its_flag_and_that_which_undoes_it(save):
    travel = np.arange(56.0)
    path = save("Extension (mm),Load (N)", travel, 10 * rubber(1 + np.maximum(travel - 5, 0) / 25))
    hints = HINT.findall(next(note for note in read_curve(path, **SIZE).notes if "taken as slack" in note))
    assert hints == ["--zero 5", "--zero 0"]
    taut, slack = (read_curve(path, **SIZE, **keywords(hint)) for hint in hints)
    assert (modulus(taut), taut.stretch[-1], slack.stretch[-1]) == pytest.approx((0.4, 3, 3.2))


def test_long_slack_in_noise_is_left_to_the_user(save):
    travel = np.arange(0, 100, 0.5)
    load = 10 * rubber(1 + np.maximum(travel - 50, 0) / 25) + np.random.default_rng(0).normal(0, 0.02, 200)
    path = save("Extension (mm),Load (N)", travel, load)
    (hint,) = HINT.findall(" ".join(read_curve(path, **SIZE).notes))
    assert modulus(read_curve(path, **SIZE, **keywords(hint))) == pytest.approx(0.4, rel=5e-3)


def test_a_platen_s_approach_and_return_are_not_compression(save):
    travel = np.r_[np.arange(0, 12, 0.25), np.arange(12, -0.1, -0.25)]
    path = save("Position (mm),Load (N)", travel, -10 * rubber(1 - np.maximum(travel - 2, 0) / 25))
    curve = read_curve(path, "compression", **SIZE)
    assert (modulus(curve), curve.stretch.max()) == pytest.approx((0.4, 1))


@pytest.mark.parametrize("noise", [0, 1.0])
def test_a_soft_rubber_that_locks_is_not_slack(save, noise):
    stretch = np.linspace(1, 6, 200)
    material = fc.EightChain(fc.Chain(10, 0.6e-9, 5, 7e-9, 145), 0.3)
    stress = fc.homogeneous_test(material, "uniaxial", stretch).nominal_stress
    path = save("Stretch,Stress", stretch, stress + np.random.default_rng(0).normal(0, noise, 200))
    assert np.array_equal(read_curve(path).stretch, stretch)


KGF = 0.0980665  # MPa in a kgf/cm^2
UNITS = {"Kgf/cm2": KGF, "KGF/CM²": KGF, "kg/cm2": KGF, "n/MM2": 1, "Psi": 0.006894757293168, "кПа": 1e-3}


@pytest.mark.parametrize(("unit", "size"), UNITS.items())
def test_a_unit_is_read_in_any_case(save, unit, size):
    assert_reads(read_curve(save(f"Strain,Stress [{unit}]", STRAIN, STRESS / size)))


@pytest.mark.parametrize("title", ["Stress (Megas)", "Stress (10^5 Pa)", "Stress (N)", "Load (mn)"])
def test_no_hint_replaces_a_unit_that_is_not_known(save, title):
    message = refusal(save(f"Strain,{title}", STRAIN, STRESS))
    assert "not a known unit" in message and not HINT.findall(message)


ALL = [TIME, 25 * STRAIN, 10 * STRESS, 100 * STRAIN, 1e3 * STRESS]
HINTED = {
    "Chinese": ("时间,位移,载荷,拉伸应变 (位移),拉伸应力\n(s),(mm),(N),(%),(kPa)", ALL, {}),
    "Russian": ("Время,Ход,Сила,Деформация,Напряжение\nс,мм,Н,%,кПа", ALL, {}),
    "units after a stroke": ("应力/kPa,应变/%,时间/s", [ALL[4], ALL[3], TIME], {}),
    "wide brackets": ("応力（kPa）,ひずみ（%）", [ALL[4], ALL[3]], {}),
    "one known name": ("Load (N),Dráha (mm),Čas (s)", [ALL[2], ALL[1], TIME], SIZE),
    "no header": ("", [STRESS, STRETCH], {}),
    "no units": ("Extension,Load", ALL[1:3], SIZE),
    "one odd label": ("Specimen,Strain,Stress", [["<b>A</b>"] + ["A"] * 20, STRAIN, STRESS], {}),
}


@pytest.mark.parametrize(("header", "columns", "options"), HINTED.values(), ids=HINTED)
def test_the_first_hint_gives_the_right_curve_and_the_others_run(save, header, columns, options):
    path = save(header, *columns)
    curves = [read_curve(path, **options, **keywords(h)) for h in HINT.findall(refusal(path, **options))]
    assert_reads(curves[0])


def test_a_hint_for_a_chain_keeps_the_file_s_units(save):
    path = save("Síla (nN),Dráha (um)", STRESS, STRAIN)
    with pytest.raises(fc.InputError) as caught:
        read_curve(path, "chain")
    pull = read_curve(path, "chain", **keywords(*HINT.findall(str(caught.value))))
    assert_allclose([pull.distance * 1e6, pull.force * 1e9], [STRAIN, STRESS])


def test_each_hint_on_the_order_of_rows_runs(save):
    stretch = np.linspace(1.4, 1, 9)
    path = save("Stretch,Stress", stretch, rubber(stretch))
    hints = HINT.findall(refusal(path))
    assert [len(read_curve(path, **keywords(hint)).stretch) for hint in hints] == [9, 9, 9]


def test_a_flag_can_pass_over_a_file(save, capsys):
    files = [str(save("Strain,Stress", STRAIN + shift, STRESS, name=f"{shift}.csv")) for shift in (0, 0.5)]
    assert main(["fit", *files]) == 1
    message = capsys.readouterr().err
    assert 'with "" for a file' in message
    assert (
        main(["fit", *files, "--zero", "", HINT.findall(message)[0], "--order", "", "--order", "time"]) == 0
    )


def test_a_specimen_with_one_row_is_named(save):
    header, columns, _ = HINTED["one odd label"]
    assert re.search('specimen "<b>A</b>".* only one row, on line 2', refusal(save(header, *columns)))


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("Sec", 1), ("ms", 1e-3), ("MIN", 60), ("h", 3600)])
def test_time_is_kept_in_seconds(save, unit, seconds):
    curve = read_curve(save(f"Time ({unit}),Stretch,Stress", TIME, STRETCH, STRESS))
    assert_allclose(curve.time, TIME * seconds)
    named = read_curve(save("", STRETCH, STRESS, TIME), columns=f"stretch,stress,time:{unit}")
    assert_allclose(named.time, TIME * seconds)


def test_an_export_in_another_language_and_code_page_needs_only_the_specimen_s_size(save):
    curve = read_curve(save("\n时间,位移,力\n(s),(mm),(N)", *ALL[:3], encoding="gbk"), **SIZE)
    assert_reads(curve)
    assert_allclose(curve.time, TIME)
    assert "位移" in "".join(curve.notes)


def test_a_time_with_no_unit_is_not_guessed(save):
    path = save("Time,Stretch,Stress", TIME, STRETCH, STRESS)
    curve = read_curve(path)
    assert curve.time is None
    assert_allclose(read_curve(path, **keywords(*HINT.findall(" ".join(curve.notes)))).time, TIME)


@pytest.mark.parametrize("time", [TIME[::-1], ["12:00:01"] * 21, [0] * 21])
def test_a_faulty_clock_is_passed_over_unless_it_was_named(save, time):
    path = save("Stretch,Stress,Time (s)", STRETCH, STRESS, time)
    curve = read_curve(path)
    assert curve.time is None and "passed over column 3" in "".join(curve.notes)
    assert "cannot be the time" in refusal(path, columns="time=3")


def test_time_follows_its_rows_past_gaps_and_into_each_specimen(save):
    stress = [*STRESS[:3], "", *STRESS[4:], *STRESS]
    first, second = read_curves(
        save("Time (s),Stretch,Stress", np.tile(TIME, 2), np.tile(STRETCH, 2), stress)
    )
    assert (first.time.tolist(), second.time.tolist()) == (np.delete(TIME, 3).tolist(), TIME.tolist())


@pytest.mark.parametrize("time", [[0, 1], [0, 2, 1], [0, 1, np.nan]])
def test_a_measurement_refuses_a_time_that_does_not_fit_its_points(time):
    with pytest.raises(fc.InputError, match="time"):
        Measurement([1, 2, 3], [0, 1, 2], time=time)
