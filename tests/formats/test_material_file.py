from dataclasses import replace
from pathlib import Path

import pytest

import fe_chaindamage as fc
from fe_chaindamage.calibration import load_material, save_material
from fe_chaindamage.formats.material_file import material_from_table
from fe_chaindamage.formats.toml_file import load_toml

CHAIN = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
FIXTURE = Path(__file__).parents[1] / "data" / "material_v1.toml"
PLAIN = """\
[material]
network = "eight-chain"
modulus = 0.3

[material.chain]
segments = 10
kuhn_length = "0.6 nm"
bonds_per_segment = 5
max_force = "7 nN"
dissociation_energy = "145 kT"
"""
BRANCH = "branches = [{ modulus = 0.02, relaxation_time = '2 min' }]\n"
STEEL = "[material]\nyoungs_modulus = '210 GPa'\npoisson_ratio = 0.3\n"


def write(folder, text=PLAIN, name="material.toml", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def test_a_file_of_format_1_gives_the_material_it_describes():
    warm = replace(CHAIN, segments=50, temperature=298.15)
    assert load_material(FIXTURE).networks == (
        fc.EightChain(fc.LogNormal(replace(CHAIN, segments=20), 0.3, 6), 0.12, prestretch=1.5),
        fc.MicroSphere(fc.Exponential(warm, shortest=4, count=3), 0.2, rule="lebedev-17"),
        fc.MicroSphere(fc.Polydisperse(replace(CHAIN, segments=1), [10, 30.5], [1, 3]), 0.05),
    )


def test_saving_and_loading_keeps_a_material_in_any_stress_unit(tmp_path):
    save_material(load_material(FIXTURE, "kPa"), tmp_path / "copy.toml", "kPa", comment="two\nlines")
    assert load_material(tmp_path / "copy.toml") == load_material(FIXTURE)


def test_entanglement_is_converted_like_the_modulus(tmp_path):
    keys = '"non-affine-micro-sphere"\nexponent = 1.5\nentanglement = 0.05\nentanglement_exponent = 0'
    material = load_material(write(tmp_path, PLAIN.replace('"eight-chain"', keys)), "kPa")
    assert material == fc.NonAffineMicroSphere(CHAIN, 300, 1.5, entanglement=50, entanglement_exponent=0)
    save_material(material, tmp_path / "copy.toml", "kPa")
    assert load_material(tmp_path / "copy.toml", "kPa") == material


def test_branches_and_elastic_solids_keep_their_units_through_a_file(tmp_path):
    write(tmp_path, FIXTURE.read_text(), "network.toml")
    viscous = fc.Viscoelastic(load_material(FIXTURE, "kPa"), [fc.Branch(20, 120)])
    cases = {f"[material]\nfile = 'network.toml'\n{BRANCH}": viscous, STEEL: fc.Elastic(210e6, 0.3)}
    for text, material in cases.items():
        assert load_material(write(tmp_path, text), "kPa") == material
        save_material(material, tmp_path / "copy.toml", "kPa", overwrite=True)
        assert load_material(tmp_path / "copy.toml", "kPa") == material


def test_branches_are_not_added_to_a_file_that_has_some(tmp_path):
    write(tmp_path, PLAIN.replace("modulus", BRANCH + "modulus"), "viscous.toml")
    with pytest.raises(fc.InputError, match="has branches already"):
        load_material(write(tmp_path, f"[material]\nfile = 'viscous.toml'\n{BRANCH}"))


def test_saving_replaces_a_file_only_when_asked(tmp_path):
    path = write(tmp_path)
    with pytest.raises(fc.InputError, match="exists"):
        save_material(fc.EightChain(CHAIN, 2.0), path)
    assert load_material(path).modulus == 0.3
    save_material(fc.EightChain(CHAIN, 2.0), path, overwrite=True)
    assert load_material(path).modulus == 2.0


def test_a_bare_modulus_is_in_the_case_unit_but_in_megapascals_in_a_material_file(tmp_path):
    path = write(tmp_path)
    assert material_from_table(load_toml(path).table("material"), "N/m^2").modulus == 0.3
    (tmp_path / "cases").mkdir()
    case = write(tmp_path / "cases", "[material]\nfile = '..\\material.toml'", "case.toml")
    assert material_from_table(load_toml(case).table("material"), "N/m^2").modulus == 3e5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_read_alike(tmp_path, encoding):
    path = write(tmp_path, PLAIN.replace("\n", "\r\n"), encoding=encoding)
    assert load_material(path) == fc.EightChain(CHAIN, 0.3)


@pytest.mark.parametrize(
    ("energy", "in_kT"), [("359 kJ/mol", 144.892), ("1 eV", 38.941), ("1 kcal/mol", 1.6886)]
)
def test_bond_energies_are_divided_by_the_thermal_energy(tmp_path, energy, in_kT):
    material = load_material(write(tmp_path, PLAIN.replace("145 kT", energy)))
    assert material.chain.dissociation_energy == pytest.approx(in_kT, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kuhn_length", "kuhn_lenght", 'chain.kuhn_lenght: unknown key; did you mean "kuhn_length"'),
        ('"0.6 nm"', "0.6", "kuhn_length: 0.6 needs a unit"),
        ("0.6 nm", "0,6 nm", "comma"),
        ("0.6 nm", "2*0.3 nm", "not a known unit of length"),
        ("7 nN", "7 nm", "max_force: .* unit of force"),
        ("145 kT", "145 N", "dissociation_energy: .* unit of energy"),
        ("segments = 10", "", "segments: is missing"),
        ("segments = 10", "segments = true", "must be a finite number"),
        ("0.3", "nan", "must be a finite number"),
        ("0.3", "-0.3", "modulus must be positive"),
        ("0.3", "0.3 MPa", "not valid TOML"),
        ("eight-chain", "8-chain", 'did you mean "eight-chain"'),
        ("[material]", "format = 2\n[material]", "upgrade"),
        ("modulus", "rule = 42\nmodulus", "needs network"),
        ("modulus", "exponent = 2\nmodulus", 'exponent: needs network = "non-affine'),
        ("modulus", "entanglement = '1 nm'\nmodulus", "entanglement: .* unit of stress"),
        ("modulus", "entanglement_exponent = 1\nmodulus", "no effect without entanglement"),
        ("modulus", "file = 'other.toml'\nmodulus", "remove the other keys"),
        (PLAIN, "[material]\nfile = 'material.toml'", "refers back"),
        (PLAIN, "[material]\nfile = 'absent.toml'", "not found"),
        (
            "modulus",
            BRANCH.replace("'2 min'", "2") + "modulus",
            r"branches\[1\].relaxation_time: 2 needs a unit",
        ),
        ("modulus", BRANCH.replace("min", "mm") + "modulus", "not a known unit of time"),
        ("modulus", BRANCH.replace("2 min", "0 s") + "modulus", "relaxation_time must be positive"),
        ("modulus", "youngs_modulus", "network: is a network's"),
        (PLAIN, STEEL + BRANCH, "need a network"),
        (PLAIN, STEEL.replace("0.3", "0.5"), "below 0.5"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(fc.InputError, match=f"material.toml: .*{message}"):
        load_material(write(tmp_path, PLAIN.replace(old, new)))
