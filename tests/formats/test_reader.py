import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from fe_chaindamage import InputError
from fe_chaindamage.calibration import read_curve

STRETCH = np.array([1.0, 1.25, 1.5, 2.0, 3.0])
STRESS = np.array([0.0, 0.25, 0.45, 0.75, 1.5])


def table(header="Stretch,Stress (MPa)", x=STRETCH, y=STRESS, row="{},{}"):
    return "\n".join([header, *(row.format(a, b) for a, b in zip(x, y, strict=True)), ""])


PLAIN = table()
GERMAN = table("Dehnung in %;Spannung [N/mm²]", 100 * (STRETCH - 1), row="{};{}").replace(".", ",")
FORCES = table("Extension,Load\n(in),(kN)", (STRETCH - 1) * 2, STRESS * 0.012)
THOUSANDS = table("Stretch;Stress (kPa)", [1, 2, 3, 4], ["0", "500", "1,250", "2,500"], "{};{}")


@pytest.fixture
def read(tmp_path):
    def read(content, *mode, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_curve(path, *mode, **options)

    return read


SAME_TEST = {
    "plain": (PLAIN, {}),
    "tabs and CRLF": (PLAIN.replace(",", "\t").replace("\n", "\r\n"), {}),
    "old Mac line ends": (PLAIN.replace("\n", "\r"), {}),
    "byte-order mark": (PLAIN.encode("utf-8-sig"), {}),
    "UTF-16": (GERMAN.encode("utf-16"), {}),
    "code page and decimal commas": (GERMAN.encode("cp1252"), {}),
    "quoted decimal commas": (table(row='"{}";"{}"').replace(".", ",").replace(";", ","), {}),
    "spaces and decimal commas": (table("Stretch Stress", row=" {}  {}").replace(".", ","), {}),
    "spaces in titles": (table("# Stretch True stress (kPa)", y=1e3 * STRESS * STRETCH, row="{} {}"), {}),
    "notes, blanks and a footer": ('Width,6,Depth,3\n5" grip\n\n' + table(row="{},{}\n,") + "End\n", {}),
    "a row of totals": (table("Time,Stretch,Stress", row="1,{},{}") + "Total,8.75,2.95\n", {}),
    "units row": (table("Strain,Stress\n%,kPa", 100 * (STRETCH - 1), 1e3 * STRESS), {}),
    "units in titles": (table("eng_strain,stress_psi", STRETCH - 1, STRESS / 0.006894757293168), {}),
    "per cent in cells": (table("Strain,Stress", 100 * (STRETCH - 1), row="{}%,{}"), {}),
    "true measures": (table("True strain,True stress", np.log(STRETCH), STRESS * STRETCH), {}),
    "grouped digits": (table("Stretch,Stress (Pa)", y=1e6 * STRESS, row='{},"{:,.1f}"'), {}),
    "force and displacement": (FORCES, {"gauge_length": "5.08 cm", "area": 12}),
    "no header": (table("", STRESS, STRETCH), {"columns": "stress,stretch"}),
    "columns by number": (table("", y=1e3 * STRESS, row="7,{},{}"), {"columns": "stress:kPa=3,stretch=2"}),
    "listed backwards": (table(x=STRETCH[::-1], y=STRESS[::-1]), {"order": "loading"}),
}


@pytest.mark.parametrize(("content", "options"), SAME_TEST.values(), ids=SAME_TEST)
def test_one_test_saved_in_many_ways_reads_alike(read, content, options):
    curve = read(content, **options)
    assert_allclose(curve.stretch, STRETCH, rtol=1e-12)
    assert_allclose(curve.nominal_stress, STRESS, rtol=1e-12)


REFUSED = {
    "no header": (table(""), {}, "no header.*--columns"),
    "swapped columns": (table(""), {"columns": "stress,stretch"}, "--columns"),
    "strain as stretch": (table("", STRETCH - 0.9), {"columns": "stretch,stress"}, "wrong sign"),
    "stretch as strain": (table("Strain,Stress"), {}, "may be a stretch"),
    "against the header": (PLAIN, {"columns": "stress,stretch"}, "write stress=1"),
    "unmarked per cent": (table("Strain,Stress", 100 * (STRETCH - 1)), {}, "strain:%"),
    "true or nominal": (table("True strain,Stress", np.log(STRETCH)), {}, "nominal or true"),
    "two specimens": (table("Stretch,Stress,Stress", row="{0},{1},{1}"), {}, "both hold stress"),
    "scaled unit": (table("Stretch,Stress (10^5 Pa)"), {}, "not a known unit"),
    "two units": (table("Stretch,Stress (MPa)\n-,kPa"), {}, "not a known unit"),
    "thousands or decimals": (THOUSANDS, {}, 'line 4.*"1,250".*--decimal'),
    "mixed decimal marks": (
        table(row="{};{}").replace("0.45", "0,45"),
        {"columns": "stretch,stress"},
        "mark",
    ),
    "commas for everything": (PLAIN.replace(".", ","), {}, "header has 2 cells"),
    "a slip": (PLAIN.replace("0.75", "O.75") + "4,2\n", {}, 'line 5: "O.75"'),
    "a slip in the first row": (PLAIN.replace("1.0,", "one,"), {}, '"one" in the row below'),
    "a spreadsheet error": (PLAIN.replace("2.0,", "#DIV/0!,"), {}, "line 5"),
    "two tables": (PLAIN + PLAIN, {}, "line 7.*one test"),
    "no gauge length": (FORCES, {"area": 12}, "--gauge-length"),
    "no area": (FORCES, {"gauge_length": 50}, "--area"),
    "an unused area": (PLAIN, {"area": 12}, "no effect"),
    "listed backwards": (table(x=STRETCH[::-1], y=STRESS[::-1]), {}, "time order"),
    "cycles as strains": (PLAIN, {"cycles": [0.5, 1]}, "above 1"),
    "empty": ("", {}, "no table"),
    "binary": (bytes(range(256)), {}, "not a text file"),
    "broken workbook": (b"PK\x03\x04 and no more", {}, "not a readable"),
}


@pytest.mark.parametrize(("content", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_doubtful_data_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=f"test.csv: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize(("decimal", "last"), [("point", 2.5), ("comma", 0.0025)])
def test_the_decimal_flag_settles_thousands(read, decimal, last):
    assert read(THOUSANDS, decimal=decimal, order="time").nominal_stress[-1] == pytest.approx(last)


def test_the_notes_say_what_was_assumed_and_left_out(read):
    curve = read(table("Stretch,Stress").replace("0.25", "n/a"))
    assert_allclose(curve.stretch, STRETCH[[0, 2, 3, 4]])
    assert "nominal stress with no unit, taken as MPa" in "".join(curve.notes)
    assert "missing value, the first on line 3" in "".join(curve.notes)


def test_cycles_keep_their_order_and_are_refused_once_sorted(read):
    up = np.linspace(1, 3, 30)
    stretch, stress = np.r_[up, up[::-1] - 0.01], np.r_[up - 1, (up[::-1] - 1) ** 4 / 8]
    assert_allclose(read(table(x=stretch, y=stress)).stretch, stretch)
    for rows in (np.argsort(stretch), np.random.default_rng(0).permutation(60)):
        with pytest.raises(InputError, match="--cycles"):
            read(table(x=stretch[rows], y=stress[rows]))


def test_a_workbook_gives_the_per_cent_that_it_shows(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "test.xlsx"
    book.active.append(["Notes only"])
    page = book.create_sheet("first")
    for row in [["Strain (%)", "Stress (MPa)"], *zip(STRETCH - 1, STRESS, strict=True)]:
        page.append(row)
        page.cell(page.max_row, 1).number_format = "0%"
    book.save(path)
    assert_allclose(read_curve(path).stretch, STRETCH)
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match="--sheet from first, first Copy"):
        read_curve(path)
    assert_allclose(read_curve(path, sheet="first").nominal_stress, STRESS)


def test_a_pull_is_read_in_si_units_and_needs_its_units(read):
    pull = read(table("Separation (µm),Force (pN)"), "chain")
    assert_allclose(pull.distance, STRETCH * 1e-6)
    assert_allclose(pull.force, STRESS * 1e-12)
    with pytest.raises(InputError, match="no unit"):
        read(table("Distance,Force"), "chain")


def test_every_row_of_a_long_export_is_read(read):
    stretch = np.linspace(1, 3, 50_000)
    curve = read(table("Stretch;Stress", stretch, stretch - 1, "{};{}").replace(".", ","))
    assert np.array_equal(curve.stretch, stretch)
