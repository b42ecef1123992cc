import pytest

from fe_chaindamage import InputError
from fe_chaindamage.formats import units
from fe_chaindamage.formats.toml_file import load_toml


@pytest.mark.parametrize(
    "text", ["10⁵ Pa", "1×10⁵ Pa", "10^5 Pa", "1 x 10**2 kPa", "10⁻¹ N/mm²", "0.1 N·mm⁻²", "１００ kPa"]
)
def test_raised_digits_are_powers(text):
    assert units.quantity(text, "MPa") == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize("text", ["2² MPa", "1½ MPa", "10₅ Pa", "1① Pa", "110⁵ Pa", "10^0.5 MPa", "1e2³ Pa"])
def test_other_small_digits_are_refused(text):
    with pytest.raises(InputError):
        units.quantity(text, "MPa")


@pytest.mark.parametrize("text", ["0.6 N/mm", "600 J/m^2", "0.6 kJ/m^2", "600 J/m²", "600 N/m", "0.6 mJ/mm2"])
def test_a_toughness_is_read_in_its_usual_units(text):
    assert units.quantity(text, "MPa*mm") == pytest.approx(0.6, rel=1e-12)


def test_a_toughness_and_a_stress_are_told_apart_by_name():
    with pytest.raises(InputError, match="unit of toughness.*measures stress"):
        units.quantity("0.6 MPa", "N/mm")


def test_pasted_spaces_separate_as_plain_ones_do_and_stay_inside_text(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('\u2003a\xa0=\u202f1\u200b\n[t]\xa0\nname = "x\xa0y"\xa0# note\n', "utf-8")
    assert load_toml(path).values == {"a": 1, "t": {"name": "x\xa0y"}}


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("a = \N{MINUS SIGN}1", "minus sign"),
        ("a = “x”", "left double quotation mark"),
        ('a = "C:\\meshes"', "forward slashes"),
        ("a = 1\na = 2\n", "once"),
        ("a = True", "lower case"),
    ],
)
def test_a_syntax_error_names_its_own_cause(tmp_path, text, remedy):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=remedy):
        load_toml(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "hint"),
    [('```toml\nkind = "wide"\n```', "Markdown fence"), ('kind = "ｗｉｄｅ"', 'mean "wide"')],
)
def test_pasted_text_gets_a_hint_that_names_its_cause(tmp_path, text, hint):
    (tmp_path / "pasted.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=hint):
        load_toml(tmp_path / "pasted.toml").choice("kind", ("thin", "wide"))
