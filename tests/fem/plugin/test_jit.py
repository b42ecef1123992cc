"""Compiling, when the cache cannot be used."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

import fe_chaindamage as fc
from fe_chaindamage.fem.plugin import jit


@pytest.fixture
def cache_in(monkeypatch):
    options = dolfinx.jit.get_options

    def move(folder):
        monkeypatch.setattr(
            dolfinx.jit, "get_options", lambda given=None: options(given or {"cache_dir": folder})
        )

    return move


@pytest.fixture
def mesh():
    return dolfinx.mesh.create_interval(MPI.COMM_SELF, 2, [0, 3])


def test_a_cache_that_cannot_be_written_is_passed_over(cache_in, mesh, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    cache_in(tmp_path / "file")
    assert jit.assemble_number(jit.compile_form(1 * ufl.dx(mesh))) == pytest.approx(3)
    monkeypatch.setattr(jit, "_temporary_folder", lambda: tmp_path / "file")
    with pytest.raises(fc.InputError, match="XDG_CACHE_HOME"):
        jit.compile_form(1 * ufl.dx(mesh))


def test_what_a_full_disk_left_behind_does_not_block_the_next_run(cache_in, mesh, tmp_path):
    cache_in(tmp_path)
    jit.compile_form(1 * ufl.dx(mesh))
    (source,) = tmp_path.rglob("*.c")
    source.rename(source.with_suffix(".c.failed"))
    assert jit.assemble_number(jit.compile_form(1 * ufl.dx(mesh))) == pytest.approx(3)


def test_each_assembled_vector_keeps_its_own_values(mesh):
    load = dolfinx.fem.Constant(mesh, 1.0)
    form = jit.compile_form(load * ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("DG", 0))) * ufl.dx)
    first = jit.assemble_owned(form)
    load.value = 2.0
    np.testing.assert_allclose([first, jit.assemble_owned(form)], [[1.5, 1.5], [3, 3]])
