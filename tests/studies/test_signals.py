"""What a closed terminal and a batch system do to a run."""

import json
import os
import pty
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fe_chaindamage import studies

SCRIPT = Path(__file__).with_name("signalled_run.py")
run = runpy.run_path(SCRIPT)["run"]


@pytest.fixture(scope="module")
def assert_resumes(tmp_path_factory):
    forces = run(tmp_path_factory.mktemp("whole")).history["force"]

    def check(directory, name):
        summary = json.loads((directory / "summary.json").read_text())
        assert summary["time"] == 0.5 and f"stopped by {name}" in summary["message"]
        resumed = run(directory, lambda: pytest.fail("the second step was solved again"))
        assert resumed.history["force"] == pytest.approx(forces, rel=1e-6)

    return check


@pytest.fixture
def handle():
    """Set a signal's handler for one test."""
    before = {}
    yield lambda number, handler: before.setdefault(number, signal.signal(number, handler))
    for number, handler in before.items():
        signal.signal(number, handler or signal.SIG_DFL)


@pytest.mark.parametrize("name", ["SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_a_warning_signal_leaves_a_checkpoint_that_resumes(assert_resumes, handle, tmp_path, name):
    handle(signal.Signals[name], signal.SIG_DFL)
    with pytest.raises(studies.Interrupted):
        run(tmp_path, lambda: signal.raise_signal(signal.Signals[name]))
    assert_resumes(tmp_path, name)


def test_sigusr1_to_one_rank_stops_both(assert_resumes, mpirun, tmp_path):
    done = mpirun(2, SCRIPT, tmp_path, "SIGUSR1", timeout=100)
    assert done.returncode and done.stderr.count("error: stopped by SIGUSR1") == 1
    assert_resumes(tmp_path, "SIGUSR1")


def test_a_script_keeps_its_own_handler(handle, tmp_path):
    seen = []
    handle(signal.SIGUSR1, lambda number, frame: seen.append(number))
    assert run(tmp_path, lambda: signal.raise_signal(signal.SIGUSR1)).summary["status"] == "completed"
    assert seen == [signal.SIGUSR1]


def test_a_run_under_nohup_goes_on(tmp_path):
    command = ["nohup", sys.executable, SCRIPT, tmp_path, "SIGHUP"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0 and "completed" in done.stdout


def test_a_closed_terminal_leaves_a_checkpoint(assert_resumes, tmp_path):
    """The run holds the far end of its own terminal, and closes it. The kernel then sends SIGHUP."""
    far, near = pty.openpty()
    code = (
        "import os, runpy, signal; signal.signal(signal.SIGHUP, signal.SIG_DFL); "
        f"os.login_tty({near}); "
        f"runpy.run_path({str(SCRIPT)!r})['run']({str(tmp_path)!r}, lambda: os.close({far}))"
    )
    with subprocess.Popen([sys.executable, "-c", code], pass_fds=(far, near)) as process:
        os.close(far)
        os.close(near)
        assert process.wait(timeout=100) > 0
    assert_resumes(tmp_path, "SIGHUP")
