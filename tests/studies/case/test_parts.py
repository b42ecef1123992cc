"""The keys for regions, bonds, tools, cavitation and time."""

import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.cli import main

MIXED = {'unit = "mm"': 'unit = "mm"\nkinematics = "plane-strain"', 'length = "20 mm"': "toughness = 9000"}
PARTS = """
[[region]]
on = "stiff"
material = { youngs_modulus = "210 GPa", poisson_ratio = 0.3 }
[[region]]
on = "soft"
toughness = "8e6 J/m^2"
bulk_modulus = "2 GPa"
[[bond]]
on = "stiff"
toughness = "5000 N/mm"
[[contact]]
name = "plate"
on = "top"
plane = { point = [0, "1.5 cm"], normal = [0, -1] }
displacement = { y = -0.3 }
friction = 0.2
"""


def test_each_key_reaches_the_problem_in_the_mesh_s_units(write_case):
    more = {"[material]": "[material]\ncavitation = true", "steps = 2": 'steps = 2\nleg_seconds = "2 min"'}
    problem = studies.load_case(write_case(MIXED | more, PARTS)).problem
    (steel, rubber), (bond,), (tool,) = problem.regions.values(), problem.bonds, problem.contacts
    assert (steel.youngs_modulus, steel.poisson_ratio) == pytest.approx((210e3, 0.3))
    assert (rubber.toughness, rubber.bulk_modulus) == pytest.approx((8000, 2000))
    assert rubber.material == problem.material and problem.cavitation and problem.leg_seconds == 120
    assert (bond.on.name, bond.on.dim, bond.toughness) == ("stiff", 2, 5000)
    assert (tool.shape, tool.on.name, tool.y, tool.friction) == (
        fem.Plane((0, 15), (0, -1)),
        "top",
        -0.3,
        0.2,
    )


def test_each_key_can_be_changed_for_a_sweep(write_case):
    changes = {
        "region[stiff].material.youngs_modulus": "70 GPa",
        "region[soft].toughness": 7000,
        "bond[1].toughness": 4000,
        "contact[plate].friction": 0.5,
        "material.cavitation": True,
        "solver.leg_seconds": [3],
    }
    problem = studies.load_case(write_case(MIXED, PARTS), changes=changes).problem
    steel, rubber = problem.regions.values()
    found = (steel.youngs_modulus, rubber.toughness, problem.bonds[0].toughness, problem.contacts[0].friction)
    assert found == pytest.approx((70e3, 7000, 4000, 0.5))
    assert problem.cavitation and list(problem.leg_seconds) == [3]


def test_the_command_sets_the_seconds_and_asks_for_release_rates(write_case, tmp_path, capfd):
    command = ["run", str(write_case()), "--output", str(tmp_path / "out"), "--set", "solver.leg_seconds=4"]
    assert main([*command, "--set", "output.energy_release_rate=true"]) == 1
    assert "energy_release_rate cannot be given: the body has no crack tip" in capfd.readouterr().err
    assert main(command) == 0
    header, *_, last = (tmp_path / "out" / "history.csv").read_text().splitlines()
    assert header.endswith(",seconds") and last.endswith(",4.0")


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("region[1].material.poisson_ratio", 0.5, "poisson_ratio must be below 0.5"),
        ("region[1].toughness", 1, "never breaks, so it takes no toughness"),
        ("region[1].bulk_modulus", 1, "has its bulk modulus from poisson_ratio"),
        ("region[2].toughness", "1 MPa", "region[2].toughness: "),
        ("region[2].bulk_modulus", -1, "bulk_modulus must be positive"),
        ("bond[1].on", "steel", "its regions are soft (1), stiff (4)"),
        ("bond[1].toughness", 0, "a bond's toughness must be positive"),
        ("damage.length", 1, "needs the body's too"),
        ("contact[1].plane", None, "needs one shape"),
        ("contact[1].plane.normal", [0, 0], "not all zero"),
        ("contact[1].plane.point", 1, "must be a point"),
        ("contact[1].friction", -1, 'the friction of "plate" must be at least 0'),
        ("contact[1].name", "top", "their forces need two names"),
        ("contact[1].displacement.z", 1, "moves along z"),
        ("material.cavitation", "yes", "material.cavitation: must be true or false"),
        ("solver.leg_seconds", -1, "none may be negative"),
        ("solver.leg_seconds", "1 mm", "solver.leg_seconds: "),
        ("output.energy_release_rate", 1, "output.energy_release_rate: must be true or false"),
    ],
)
def test_a_bad_value_is_named(write_case, key, value, cause):
    with pytest.raises(fc.InputError) as caught:
        studies.load_case(write_case(MIXED, PARTS), changes={key: value})
    assert cause in str(caught.value) and "case.toml" in str(caught.value)
