"""A crack takes its toughness at every border. benchmarks/parts.py has finer strips."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

LENGTH, WIDTH, CUT = 0.1, 3.0, 0.8


@pytest.fixture(scope="module")
def sheet(rubber):
    """A strip of height 1 with a cut at the height `at`."""

    def make(at=0.52, bottom=None, **options):
        body = studies.rectangle(width=WIDTH, divisions=(60, 20))
        loads = [
            fem.Displacement(body.boundary("bottom"), **(bottom or {"x": 0, "y": 0})),
            fem.Displacement(body.boundary("top"), x=0, y=1.2),
            fem.Displacement(body.boundary("right"), x=0),
        ]
        stated = {"regularization": fem.Variational(toughness=fc.fracture_energy(rubber, LENGTH)), **options}
        cut = fem.straight_crack(body.mesh, (0, at), (CUT, at))
        return fem.Problem(body.mesh, rubber, loads, initial_crack=[cut], **stated)

    return make


def torn(solve, problem):
    """The peak, and the dissipation and the crack's area over those of a crack across the ligament."""
    solver, history = solve(problem, steps=10)
    assert solver.separated
    G = problem.toughness or 1
    return (
        history["force"].max(),
        history["dissipated_energy"][-1] / (WIDTH - CUT) / G,
        history["crack_area"][-1] / (WIDTH - CUT),
    )


@pytest.fixture(scope="module")
def plain(sheet, solve):
    return torn(solve, sheet())


@pytest.mark.parametrize("side", [lambda x: x[1] > 0.599, lambda x: x[0] > 1.499], ids=["beside", "across"])
def test_a_border_between_equal_rubbers_is_none_to_the_crack(sheet, plain, rubber, parts, solve, side):
    problem = sheet()
    twin = {parts["where"](problem.mesh, "twin", 2, side): replace(rubber, modulus=1.0001)}
    assert torn(solve, replace(problem, regions=twin)) == pytest.approx(plain, rel=0.01)


@pytest.mark.parametrize("regularization", [fem.Variational(LENGTH), fem.ImplicitGradient(LENGTH)], ids=str)
def test_it_is_none_with_a_length_either(sheet, rubber, parts, solve, regularization):
    """The pull stops short of the crack's jump, whose end is not unique."""
    problem = sheet(regularization=regularization)
    problem = replace(problem, loads=[problem.loads[0], replace(problem.loads[1], y=0.2), problem.loads[2]])
    twin = {
        parts["where"](problem.mesh, "twin", 2, lambda x: x[1] > 0.549): replace(rubber, modulus=1 + 1e-7)
    }
    one, two = (solve(p, steps=3, adaptive=False)[1] for p in (problem, replace(problem, regions=twin)))
    assert two["dissipated_energy"][-1] == pytest.approx(one["dissipated_energy"][-1], rel=1e-3)
    assert one["dissipated_energy"][-1] > 1e-4 * one["external_work"][-1]


def test_a_region_has_its_own_toughness(sheet, plain, rubber, parts, solve):
    problem = sheet()
    far_half = parts["where"](problem.mesh, "tough", 2, lambda x: x[0] > 1.899)
    regions = {far_half: fem.Region(rubber, toughness=1.5 * problem.toughness)}
    assert torn(solve, replace(problem, regions=regions))[1] == pytest.approx(1.25 * plain[1], rel=0.03)


@pytest.mark.parametrize("share", [0.1, 0.5, None])
def test_a_strip_peeled_from_its_grip_dissipates_the_bond_s_toughness(sheet, solve, share):
    problem = sheet(at=0.01)
    bonds = [fem.Bond(problem.loads[0].on, share * problem.toughness)] if share else []
    _, dissipation, area = torn(solve, replace(problem, bonds=bonds))
    assert dissipation == pytest.approx(share or 1, rel=0.05) and area == pytest.approx(1, rel=0.05)


def test_a_crack_leaves_a_bond_that_is_three_times_as_tough(sheet, solve):
    problem = sheet(at=0.01)
    solver, history = solve(
        replace(problem, bonds=[fem.Bond(problem.loads[0].on, 3 * problem.toughness)]), steps=10
    )
    damage = solver.fields().damage
    x, y = damage.function_space.tabulate_dof_coordinates()[damage.x.array > 0.99, :2].T
    assert solver.separated and y[x > 1.5].min() > 0
    assert history["dissipated_energy"][-1] < 1.3 * (WIDTH - CUT) * problem.toughness


def test_a_crack_on_a_mirror_is_half_a_crack(sheet, plain, solve):
    _, dissipation, area = torn(solve, sheet(at=0.01, bottom={"y": 0}))
    assert dissipation == pytest.approx(plain[1] / 2, rel=0.03) and area == pytest.approx(0.5, rel=0.05)


def test_a_crack_along_steel_takes_the_rubber_s_toughness_and_leaves_the_steel_whole(sheet, parts, solve):
    problem = sheet(at=0.11)
    problem = replace(
        problem, regions={parts["where"](problem.mesh, "steel", 2, lambda x: x[1] < 0.101): parts["STEEL"]}
    )
    _, dissipation, area = torn(solve, problem)
    assert dissipation == pytest.approx(1, rel=0.05) and area == pytest.approx(1, rel=0.05)


def test_a_bond_that_cannot_act_is_refused(sheet):
    problem = sheet()
    G, (bottom, _, right) = problem.toughness, (load.on for load in problem.loads)
    for changes, message in [
        ({"bonds": [fem.Bond(right, G)]}, "bonded to nothing"),
        ({"bonds": [fem.Bond(bottom, G / 20)]}, "a tenth"),
        ({"bonds": [fem.Bond(bottom, G), fem.Bond(bottom, G / 2)]}, "overlaps"),
        ({"bonds": [fem.Bond(bottom, G)], "regularization": fem.Variational(0.1)}, "needs the body's too"),
    ]:
        with pytest.raises(fc.InputError, match=message):
            fem.Solver(replace(problem, **changes))


def test_a_half_model_has_the_whole_one_s_peak(rubber, parts, solve):
    whole = studies.notched_strip(
        width=2, height=2, notch=0.6, length=LENGTH, mesh_size=LENGTH / 2, aligned=True
    )
    half = studies.rectangle(width=2, divisions=(40, 20))
    cut, ligament = (
        parts["where"](half.mesh, name, 1, lambda x, s=s: np.isclose(x[1], 0) & (s * (x[0] - 0.6) > -1e-9))
        for name, s in (("cut", -1), ("ligament", 1))
    )
    peaks, regularization = [], fem.Variational(toughness=fc.fracture_energy(rubber, LENGTH))
    for body, held, crack, pull in (
        (whole, fem.Displacement(whole.boundary("bottom"), x=0, y=0), whole.boundary("notch"), 2),
        (half, fem.Displacement(ligament, y=0), cut, 1),
    ):
        loads = [held, fem.Displacement(body.boundary("top"), x=0, y=pull)]
        problem = fem.Problem(body.mesh, rubber, loads, regularization=regularization, initial_crack=[crack])
        peaks.append(solve(problem, steps=10)[1]["force"].max())
    assert peaks[1] == pytest.approx(peaks[0], rel=0.03)
