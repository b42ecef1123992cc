"""Whatever ends a run leaves a true summary, one line, and a folder that resumes."""

import errno
import json
import os
import runpy
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import meshio
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.cli import main
from fe_chaindamage.studies import files, folder
from fe_chaindamage.studies.description import describe

SCRIPT = Path(__file__).with_name("signalled_run.py")
run = runpy.run_path(SCRIPT)["run"]
QUICK = {"settings": fem.Settings(steps=4, adaptive=False), "plot": False, "quiet": True, "resume": True}


def pulled(material, pull=1):
    body = studies.rectangle(divisions=1)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", pull))]
    return fem.Problem(body.mesh, material, loads, regularization=fem.Local())


def stored(directory):
    history = np.genfromtxt(directory / "history.csv", delimiter=",", names=True)
    summary = json.loads((directory / "summary.json").read_text())
    assert (summary["steps"], summary["time"]) == (len(history) - 1, history["time"][-1])
    assert summary["peak_force"] == history["force"].max()
    return summary


def full(*arguments, **keywords):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("flag", ["resume", "overwrite"])
def test_a_second_run_is_refused_while_the_first_writes(rubber, tmp_path, flag):
    def second():
        with pytest.raises(fc.InputError, match=f"another run is writing there .process {os.getpid()}"):
            studies.run(pulled(rubber), tmp_path, **{flag: True})

    assert run(tmp_path, second).summary["status"] == "completed"
    assert stored(tmp_path)["steps"] == 4 and not list(tmp_path.glob(".*"))


def test_two_ranks_are_refused_together_while_another_run_writes(mpirun, tmp_path):
    done = []
    run(tmp_path, lambda: done.append(mpirun(2, SCRIPT, tmp_path, "SIGUSR1", timeout=100)))
    assert done[0].returncode == 1 and done[0].stderr.count("\n") == 1 and "another run" in done[0].stderr


def test_numpy_scalars_in_the_state_are_stored_as_numbers(rubber, tmp_path, monkeypatch):
    steps = fem.Solver.steps

    def with_scalars(solver, on_pass):
        for step in steps(solver, on_pass):
            progress = solver.state.progress
            odd = replace(progress, step=replace(step, time=np.float64(step.time)), refinements=np.int64(0))
            solver.state = replace(solver.state, progress=replace(odd, separated=np.False_))
            yield step

    monkeypatch.setattr(fem.Solver, "steps", with_scalars)
    studies.run(pulled(rubber, 0.2), tmp_path, inputs={"n": np.float32(2), "s": {np.int8(1)}}, **QUICK)
    assert (
        stored(tmp_path)["inputs"]["s"] == [1] and 'timestep="0.25"' in (tmp_path / "fields.pvd").read_text()
    )
    assert studies.run(pulled(rubber, [0, 0.2, 0]), tmp_path, **QUICK).summary["steps"] == 8


def test_an_unexpected_error_leaves_a_true_summary(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(tmp_path, lambda: 1 / 0)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "failed" and summary["steps"] > 0
    assert "ZeroDivisionError" in summary["message"] and "up to time 0 " in summary["message"]
    assert run(tmp_path).summary["steps"] == 4


def test_the_command_gives_one_line_for_an_unexpected_error(monkeypatch, capsys):
    monkeypatch.setattr("sys.excepthook", None)
    monkeypatch.setattr(studies, "load_case", lambda *arguments, **keywords: {}["key"])
    assert main(["run", "case.toml"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: unexpected KeyError in test_failures.py")


def test_a_frame_that_cannot_be_written_is_named_and_the_run_resumes(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(fc.InputError) as caught:
        run(tmp_path, lambda: patch.setattr(meshio.Mesh, "write", full))
    summary = stored(tmp_path)
    assert summary["steps"] == 2 and summary["message"] == str(caught.value)
    assert "frame_00002_0.vtu: cannot be written: No space" in summary["message"]
    assert summary["message"].endswith(f"up to time 0.5 are in {tmp_path} for --resume")
    assert run(tmp_path).summary["steps"] == 4


def test_a_disk_that_takes_no_new_file_still_gets_a_true_summary(tmp_path, monkeypatch):
    def fill():
        for owner, name in ((meshio.Mesh, "write"), (Path, "write_text"), (Path, "write_bytes")):
            patch.setattr(owner, name, full)

    with monkeypatch.context() as patch, pytest.raises(fc.InputError, match="checkpoint.bin.*up to time 0 "):
        run(tmp_path, fill)
    assert stored(tmp_path)["steps"] == 2
    assert run(tmp_path).summary["steps"] == 4


def test_a_checkpoint_lists_only_frames_that_are_on_the_disk(rubber, tmp_path, monkeypatch):
    synced, unsynced, rename = set(), [], os.replace

    def check(source, target):
        if target.name == folder.CHECKPOINT:
            written = list(tmp_path.glob("fields/frame_*"))
            unsynced.append(
                [p for p in written + [q.parent for q in written] if p.stat().st_ino not in synced]
            )
        rename(source, target)

    monkeypatch.setattr(files.os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(files.os, "replace", check)
    studies.run(pulled(rubber, 0.2), tmp_path, checkpoint_seconds=0, **QUICK)
    assert len(unsynced) > 4 and not any(unsynced)


class Own(fc.Material):
    def __init__(self, modulus=1.0, segments=10):
        self.modulus, self._segments, self.hook = modulus, segments, lambda: self

    @cached_property
    def families(self):
        return fc.EightChain(fc.Chain(self._segments, 0.6e-9, 5, 7e-9, 145)).families


def test_a_material_of_a_user_s_class_resumes_unless_a_parameter_has_changed(tmp_path):
    first, second = Own(), Own()
    studies.run(pulled(first), tmp_path, **QUICK)
    assert "0x" not in json.dumps(describe(first))
    for changed in (Own(modulus=1.0001), Own(segments=10.0001)):
        with pytest.raises(fc.InputError, match="another material"):
            studies.run(pulled(changed, [0, 1, 0]), tmp_path, **QUICK)
    assert studies.run(pulled(second, [0, 1, 0]), tmp_path, **QUICK).summary["steps"] == 8
    assert describe(fc.MultiNetwork([first])) != describe(fc.MultiNetwork([Own(segments=11)]))
