"""Programs written for earlier releases keep working. Their stored files are opened where each is tested."""

import json
import runpy
import sys
from pathlib import Path

import pytest

from fe_chaindamage import fem, studies

HERE = Path(__file__).parent
SUMMARY_KEYS = (
    "format status message peak_force peak_displacement time dissipated_energy jump_energy external_work "
    "steps cells ranks factorizations wall_seconds warnings inputs versions"
)
COLUMNS = "time displacement force damage_max stored_energy dissipated_energy external_work jump_energy"


def accepts_every_call(old, new):
    """Parameters keep their names, places and defaults, and no further one is required."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now or default not in ("required", now[name][2]):
            return False
        if kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            return False
    return {p[0] for p in new if p[2] == "required"} <= {p[0] for p in old if p[2] == "required"}


def test_the_check_sees_a_moved_a_changed_and_a_new_required_parameter():
    a, b = (["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"])
    assert accepts_every_call([a], [a, b])
    assert not any(
        accepts_every_call(*pair) for pair in [([a, b], [b, a]), ([b], [[*b[:2], "2"]]), ([b], [b, a])]
    )


@pytest.mark.parametrize("release", ["cf33bc4", "01e635f"])
def test_every_public_name_takes_the_arguments_that_it_took(release):
    released = json.loads((HERE / "data" / f"names_{release}.json").read_text())
    current = runpy.run_path(HERE / "public_names.py")["public_names"]()
    # The plugin's degree now defaults to that of its measure, and still to 2 if that has none.
    released["fe_chaindamage.fem.QuadratureMaterial"][2][2] = "None"
    # That release's docstring said that this method was not public.
    released = {name: old for name, old in released.items() if not name.endswith(".respond")}
    assert [name for name in released if name not in current] == []
    assert [name for name, old in released.items() if not accepts_every_call(old, current[name])] == []


def test_the_own_solver_of_release_cf33bc4_prints_the_force_that_it_did(capsys):
    runpy.run_path(HERE / "data" / "own_solver_cf33bc4.py")
    last = capsys.readouterr().out.splitlines()[-1].split()
    assert last[1] == "6.00" and float(last[3]) == pytest.approx(1414.6774, rel=1e-6)


def test_the_uniaxial_demo_of_release_01e635f_follows_the_law(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["uniaxial.py", "--output", str(tmp_path)])
    monkeypatch.setattr(studies, "exit_on_error", lambda: None)  # it would outlast this test
    monkeypatch.setattr("fe_chaindamage.studies.plots.plot_results", lambda *_, **__: None)  # slow
    names = runpy.run_path(HERE / "data" / "uniaxial_01e635f.py")
    assert names["result"].solver.separated and names["difference"] < 1e-5


def test_a_run_s_files_keep_their_keys_and_the_order_of_their_columns(rubber, tmp_path):
    body = studies.rectangle(divisions=1)
    loads = [
        fem.Displacement(body.boundary("bottom"), x=0, y=0),
        fem.Displacement(body.boundary("top"), y=0.1),
    ]
    problem = fem.Problem(body.mesh, rubber, loads, regularization=fem.Local())
    summary = studies.run(problem, tmp_path, fem.Settings(steps=1, adaptive=False), plot=False).summary
    assert summary["format"] == 1 and set(SUMMARY_KEYS.split()) <= set(summary)
    columns = [*COLUMNS.split(), "reaction_bottom_x", "reaction_bottom_y", "reaction_top_y"]
    assert (tmp_path / "history.csv").read_text().startswith(",".join(columns))
