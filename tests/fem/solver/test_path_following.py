"""Following a crack through snap-back, on coarse meshes. benchmarks/snap_back.py has the larger cases."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem


def imbalance(history):
    spent = history["stored_energy"] + history["dissipated_energy"]
    return np.abs(spent[1:] / history["external_work"][1:] - 1).max()


@pytest.fixture(scope="module")
def followed(tall_strip, solve):
    return solve(tall_strip(), steps=25, path_following=True)


def test_the_load_goes_back_and_the_energy_balances_at_every_step(followed, tall_strip, solve):
    (solver, history), (_, jumping) = followed, solve(tall_strip(), steps=25)
    peak = history["force"].argmax()
    assert jumping["jump_energy"][-1] > 0.1 * jumping["external_work"][-1]
    assert solver.separated and history["displacement"][peak:].min() < 0.8 * history["displacement"][peak]
    assert history["force"].max() == pytest.approx(jumping["force"].max(), rel=5e-3)
    assert imbalance(history) < 5e-3
    assert (np.diff(history["dissipated_energy"]) >= 0).all()
    np.testing.assert_allclose(history["displacement"], 3 * history["time"], atol=1e-12)


def test_along_the_branch_each_new_area_costs_the_toughness(followed):
    solver, history = followed
    running = (history["crack_area"] > 0.1) & (history["crack_area"] < 0.55)
    slope = np.polyfit(history["crack_area"][running], history["dissipated_energy"][running], 1)[0]
    assert running.sum() > 5 and slope == pytest.approx(solver.problem.toughness, rel=0.1)


@pytest.mark.parametrize(
    "load",
    [lambda top: fem.Traction(top, y=2), lambda top: fem.Pressure(top, -4)],
    ids=["traction", "pressure"],
)
def test_a_prescribed_force_passes_its_peak(tall_strip, solve, load):
    problem = tall_strip()
    bottom, top, anchor = problem.loads
    problem = replace(problem, loads=[bottom, load(top.on), fem.Displacement(top.on, x=0), anchor])
    solver, forces = fem.Solver(problem, fem.Settings(steps=25, path_following=True)), []
    for step in solver.steps():
        forces.append(abs(step.force))
        assert step.stored_energy + step.dissipated_energy == pytest.approx(step.external_work, rel=1e-2)
        if forces[-1] < 0.5 * max(forces):
            break
    assert forces[-1] < 0.5 * max(forces) and solver.step.crack_area > 0.2


def test_going_back_follows_the_current_leg_and_not_the_one_before(tall_strip, followed, solve):
    peak = followed[1]["displacement"].max()
    history = solve(tall_strip([0, 0.97 * peak, 0.95 * peak, 3]), steps=25, path_following=True)[1]
    back = np.maximum.accumulate(history["time"]) > 2
    assert history["time"][-1] < 2 and imbalance(history) < 5e-3
    np.testing.assert_allclose(
        history["displacement"][back], 0.95 * peak + (history["time"][back] - 2) * (3 - 0.95 * peak)
    )


def test_a_stable_body_keeps_to_its_history(networks, block, solve):
    problem = block(networks["eight-chain"], [0, 5.1, 1])
    plain, limited = (solve(problem, steps=10, path_following=flag)[1] for flag in (False, True))
    assert limited["time"][-1] == 2 and (np.diff(limited["time"]) > 0).all()
    assert limited["force"][-1] == pytest.approx(plain["force"][-1], rel=1e-5)


@pytest.mark.parametrize("regularization", [fem.Local(), fem.ImplicitGradient(0.1)], ids=str)
def test_the_other_regularizations_are_refused(networks, block, regularization):
    with pytest.raises(fc.InputError, match="needs the variational"):
        fem.Solver(
            block(networks["eight-chain"], 1, regularization=regularization),
            fem.Settings(path_following=True),
        )
