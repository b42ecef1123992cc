"""Files whose plain reading is wrong: offsets, signs, stacked specimens and headings over several columns."""

import inspect
import re
import shlex

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from fe_chaindamage import InputError
from fe_chaindamage.calibration import Measurement, fit, read_curve, read_curves

STRETCH = np.linspace(1, 3, 11)
SQUEEZE = np.linspace(1, 0.5, 11)


def stress(stretch, modulus=0.3):
    return modulus * (stretch - stretch**-2)


STRESS = stress(STRETCH)
TRAVEL, LOAD, SIZE = 20 * (STRETCH - 1), 5 * STRESS, {"gauge_length": 20, "area": 5}


@pytest.fixture
def save(tmp_path):
    def save(header, *columns):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "test.csv").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "test.csv"

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, *merged):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for span in merged:
            book.active.merge_cells(span)
        book.save(tmp_path / "test.xlsx")
        return tmp_path / "test.xlsx"

    return workbook


def assert_reads(curve, stretch=STRETCH):
    assert_allclose(curve.stretch, stretch, rtol=1e-12)
    assert_allclose(curve.nominal_stress, stress(stretch), atol=1e-12)


READ = {
    "a position that starts at 35": ("Position (mm),Load (N)", [TRAVEL + 35, LOAD], SIZE),
    "a position that starts at -7": ("Position (mm),Load (N)", [TRAVEL - 7, LOAD], SIZE),
    "a crosshead": ("Crosshead (mm),Load cell (N)", [TRAVEL, LOAD], SIZE),
    "abbreviations": ("Disp. [mm],Charge [N]", [TRAVEL, LOAD], SIZE),
    "a proper name beside a loose one": (
        "Crosshead (mm),Extension (mm),Load (N)",
        [2 * TRAVEL, TRAVEL, LOAD],
        SIZE,
    ),
    "an unrecorded stress": ("Stretch,Stress (kPa),Load (N)", [STRETCH, ["N/A"] * 11, LOAD], {"area": 5}),
    "a strain of zeros": ("Strain,True strain,Stress (nominal)", [[0] * 11, np.log(STRETCH), STRESS], {}),
    "an area that asks for the force": ("Stretch,Stress,Load (N)", [STRETCH, 7 * STRESS, LOAD], {"area": 5}),
    "units above the names": ("%,kPa\nStrain,Stress", [100 * (STRETCH - 1), 1e3 * STRESS], {}),
    "one column named": (
        "Time,Strain,Stress",
        [TRAVEL, 100 * (STRETCH - 1), STRESS],
        {"columns": "strain:%"},
    ),
    "a setting that is true": ("Extensometer,True\nStretch,Stress", [STRETCH, STRESS], {}),
    "a title in the upper row": (
        "Stretch,True,True\n,strain,stress",
        [STRETCH, np.log(STRETCH), STRETCH * STRESS],
        {},
    ),
    "a count of rows": ("Sample,Stretch,Stress", [range(11), STRETCH, STRESS], {}),
}


@pytest.mark.parametrize(("header", "columns", "options"), READ.values(), ids=READ)
def test_a_machines_habits_do_not_change_the_curve(save, header, columns, options):
    assert_reads(read_curve(save(header, *columns), **options))


def test_a_zero_that_was_moved_is_reported_and_a_late_start_is_not_moved(save):
    curve = read_curve(save("Position (mm),Load (N)", TRAVEL + 35, LOAD), **SIZE)
    assert "35 is taken as its zero" in "".join(curve.notes)
    assert_reads(read_curve(save("Position (mm),Load (N)", TRAVEL[1:], LOAD[1:]), **SIZE), STRETCH[1:])


def test_an_offset_under_a_preload_is_estimated_and_left_to_the_user(save):
    stretch = np.linspace(1.03, 3, 100)
    path = save("Position (mm),Load (N)", 20 * (stretch - 1) + 35, 5 * stress(stretch))
    with pytest.raises(InputError, match=r"--zero=34\.9|--zero=35\.0"):
        read_curve(path, **SIZE)
    assert_reads(read_curve(path, **SIZE, zero=35), stretch)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_compression_reads_alike_with_any_signs(save, signs):
    columns = -signs[0] * np.log(SQUEEZE), -signs[1] * SQUEEZE * stress(SQUEEZE)
    assert_reads(read_curve(save("True strain,True stress", *columns), "compression"), SQUEEZE)


def test_positive_compression_fitted_as_tension_is_pointed_out_and_tension_is_not():
    for values, expected in ((-stress(SQUEEZE), True), (stress(2 - SQUEEZE), False)):
        assert ("--mode compression" in "".join(fit(Measurement(2 - SQUEEZE, values)).notes)) == expected


FAR = np.linspace(1, 16, 11)
ADVISED = {
    "a large strain": ("Time,Strain,Stress", [TRAVEL, FAR - 1, stress(FAR)], FAR),
    "per cent": ("Time,Strain,Stress", [TRAVEL, 100 * (STRETCH - 1), STRESS], STRETCH),
    "a stretch in per cent": ("Time,Stretch,Stress", [TRAVEL, 100 * STRETCH, STRESS], STRETCH),
    "a strain called stretch": ("Time,Stretch,Stress", [TRAVEL, STRETCH - 1, STRESS], STRETCH),
    "a stretch called strain": ("Time,Strain,Stress", [TRAVEL, STRETCH, STRESS], STRETCH),
    "an offset strain": ("Strain,Stress", [STRETCH - 0.5, STRESS], STRETCH),
    "two stresses": ("Time,Stretch,Stress,Stress", [TRAVEL, STRETCH, STRESS, LOAD], STRETCH),
    "a reversed load cell": ("Stretch,Stress", [STRETCH, -STRESS], STRETCH),
    "positive compression": (
        "Compressive strain,Compressive stress",
        [1 - SQUEEZE, -stress(SQUEEZE)],
        SQUEEZE,
    ),
    "an exported merged cell": (
        ",True,\nStretch,Strain,Stress",
        [STRETCH, np.log(STRETCH), STRETCH * STRESS],
        STRETCH,
    ),
}


@pytest.mark.parametrize(("header", "columns", "stretch"), ADVISED.values(), ids=ADVISED)
def test_a_flag_in_the_refusal_gives_the_right_curve_as_printed(save, header, columns, stretch):
    path, curves = save(header, *columns), []
    with pytest.raises(InputError) as refusal:
        read_curve(path)
    for name, value in re.findall(r"--(columns|mode|zero)[ =](\S+)", str(refusal.value)):
        try:
            curves.append(
                read_curve(path, **{name: float(value) if name == "zero" else shlex.split(value)[0]})
            )
        except InputError:
            continue  # the other reading of an ambiguous file
    assert any(np.allclose([c.stretch, c.nominal_stress], [stretch, stress(stretch)]) for c in curves)


PASSES = [STRETCH, STRETCH[:8], STRETCH[:10]]
STACK = np.concatenate(PASSES)
STACKED = {
    "numbers": ("Specimen ID", np.repeat([1, 2, 3], [11, 8, 10])),
    "names": ("Sample", np.repeat(["A", "B", "C"], [11, 8, 10])),
    "names in first rows": ("Probe Nr.", np.where(STACK == 1, np.arange(29).astype(str), "")),
    "a clock": ("Time (s)", 10 * (STACK - 1)),
}


@pytest.mark.parametrize(("title", "column"), STACKED.values(), ids=STACKED)
def test_stacked_specimens_are_parted(save, title, column):
    path = save(f"{title},Stretch,Stress", column, STACK, stress(STACK))
    for curve, stretch in zip(read_curves(path), PASSES, strict=True):
        assert_reads(curve, stretch)
    with pytest.raises(InputError, match="3 specimens.*read_curves"):
        read_curve(path)


def test_unmarked_restarts_need_a_flag_unless_they_look_like_reloading(save):
    path = save("Stretch,Stress", STACK, stress(STACK))
    with pytest.raises(InputError, match="line 13.*--repeats"):
        read_curves(path)
    assert [len(read_curves(path, repeats=word)) for word in ("specimens", "cycles")] == [3, 1]
    softer = np.r_[STRESS[:6], np.where(STRETCH < 2, 0.7, 1) * STRESS]
    (curve,) = read_curves(save("Stretch,Stress", np.r_[STRETCH[:6], STRETCH], softer))
    assert "taken as a cycle" in "".join(curve.notes)


def test_counted_cycles_stay_one_specimen_though_each_has_its_own_clock(save):
    path = save("Cycle,Time,Stretch,Stress", STACKED["numbers"][1], STACK - 1, STACK, stress(STACK))
    assert_reads(read_curve(path), STACK)


def test_a_merged_heading_holds_for_every_column_below_it(workbook):
    rows = np.c_[STRETCH, np.log(STRETCH), STRETCH * STRESS].tolist()
    over = [["Run 4"], ["Stretch", "True values"], [None, "strain", "stress (MPa)"], *rows]
    assert_reads(read_curve(workbook(over, "A1:C1", "A2:A3", "B2:C2")))
    rows = np.c_[STRETCH, 1e3 * STRETCH * STRESS, 1e3 * STRESS].tolist()
    under = [["Stretch", "Stress (kPa)"], [None, "true", "nominal"], *rows]
    assert_reads(read_curve(workbook(under, "B1:C1")))


def test_stored_numbers_and_text_with_decimal_commas_mix_in_a_workbook(workbook):
    rows = [["Stretch", "Stress"], [1, 0], [1.125, "0,1"], ["1,5", 0.32], [2, "0,525"]]
    curve = read_curve(workbook(rows))
    assert (curve.stretch.tolist(), curve.nominal_stress.tolist()) == (
        [1, 1.125, 1.5, 2],
        [0, 0.1, 0.32, 0.525],
    )


@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
def test_a_pull_is_positive_whatever_the_microscope_records(save, signs):
    distance, force = np.array([0, 20, 40, 60, 80.0]), np.array([-900, 5, 20, 60, 300.0])  # first, contact
    pull = read_curve(save("Distance (nm),Force (pN)", signs[0] * distance, signs[1] * force), "chain")
    assert_allclose([pull.distance * 1e9, pull.force * 1e12], [distance, force])


@pytest.mark.parametrize("wrong", [[1, "a"], {"a": 1}, len, True, np.ones((2, 2)), b"x"], ids=type)
@pytest.mark.parametrize("name", inspect.signature(read_curve).parameters)
def test_an_argument_of_the_wrong_type_is_an_input_error(save, name, wrong):
    with pytest.raises(InputError):
        read_curve(**{"path": save("Position (mm),Load (N)", TRAVEL, LOAD), **SIZE, name: wrong})
