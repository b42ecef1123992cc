"""The checkpoints in tests/data open and go on. Each holds the first leg of a problem of stored_runs.py."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import studies

DATA = Path(__file__).parents[1] / "data"
stored = runpy.run_path(Path(__file__).with_name("stored_runs.py"))


def run(name, directory):
    return studies.run(stored[name](2), directory, stored["SETTINGS"], resume=True, plot=False, quiet=True)


def resumed(name, version, directory):
    """The history, and whether the run warned that its past is an earlier release's."""
    shutil.copy(DATA / f"checkpoint_v{version}_{name}.bin", directory / "checkpoint.bin")
    result = run(name, directory)
    assert (result.summary["status"], result.summary["time"]) == ("completed", 2)
    return result.history, any("earlier release" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(("name", "version"), [("oblique", 2), ("pressed", 2), ("rubbed", 3)])
def test_a_stored_run_ends_as_an_unbroken_one(tmp_path, name, version):
    """The rows of the oblique pull had the force in y, and now have that along the motion."""
    history, warned = resumed(name, version, tmp_path)
    whole = run(name, tmp_path / "whole").history
    assert list(history) == list(whole) and not warned
    for column, values in whole.items():
        np.testing.assert_allclose(history[column], values, rtol=1e-4, atol=1e-6, err_msg=column)


def test_two_damaged_rubbers_find_their_equilibrium_in_one_field_and_say_so(tmp_path):
    history, warned = resumed("two_rubbers", 2, tmp_path)
    assert warned and history["force"][4] == pytest.approx(2.12182, rel=1e-5)  # as that release printed it
    assert history["damage_max"][-1] >= history["damage_max"][4] > 0.029
    assert history["force"][-1] == pytest.approx(0, abs=1e-5)


def test_a_double_network_regains_its_volume_and_says_so(tmp_path):
    history, warned = resumed("double_network", 2, tmp_path)
    law = fc.homogeneous_test(stored["double_network"](1).material, "pure-shear", 1 + history["displacement"])
    assert warned
    np.testing.assert_allclose(history["force"][5:], law.nominal_stress[5:], rtol=1e-3, atol=1e-6)
