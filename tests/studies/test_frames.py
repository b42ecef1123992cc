"""The fields of a frame, as VTK's own reader sees them. test_parallel.py runs some of these on two ranks."""

import runpy
from dataclasses import replace
from itertools import islice
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.fem.solver.readings.dissipated import DissipatedEnergy, InitialDamage
from fe_chaindamage.studies import plots, views

parts = runpy.run_path(Path(__file__).parents[1] / "fem" / "parts.py")
stored = runpy.run_path(Path(__file__).with_name("stored_runs.py"))
QUIET = {"plot": False, "quiet": True}


def read(directory, number=-1):
    """A frame's arrays by name, with the `area` and the `centre` of its triangles."""
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(views.read_record(directory).frames[number][1]))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {
        data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)).copy()
        for data in (grid.GetPointData(), grid.GetCellData())
        for i in range(data.GetNumberOfArrays())
    }
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 3)
    x = vtk_to_numpy(grid.GetPoints().GetData())[cells, :2]
    return arrays | {"area": np.abs(np.linalg.det(x[:, 1:] - x[:, :1])) / 2, "centre": x.mean(axis=1)}


def uniform(material, pull, **options):
    mesh, top, held = stored["square"](3, 1)
    loads = [*held, fem.Displacement(top, y=pull)]
    return fem.Problem(mesh, material, loads, **{"regularization": fem.Variational(10), **options})


@pytest.mark.parametrize(
    ("kinematics", "mode", "stretch"),
    [("plane-stress", "uniaxial", 2.0), ("plane-strain", "pure-shear", 1.92)],
)
def test_vtk_reads_the_true_stress_and_the_energies_of_a_uniform_test(
    rubber, tmp_path, kinematics, mode, stretch
):
    problem = uniform(rubber, stretch - 1, kinematics=kinematics, thickness=2, residual_stiffness=1e-9)
    result = studies.run(
        problem, MPI.COMM_WORLD.bcast(tmp_path), fem.Settings(steps=4, adaptive=False), **QUIET
    )
    frame, law = read(result.directory), fc.homogeneous_test(rubber, mode, [stretch])
    assert len(frame["area"]) == 6 and 0.01 < law.damage[0] < 0.5
    np.testing.assert_allclose(frame["cauchy_stress"][:, 4], stretch * law.nominal_stress[0], rtol=1e-4)
    np.testing.assert_allclose(frame["cauchy_stress"][:, :4], 0, atol=1e-4)
    np.testing.assert_allclose(frame["principal_stretch"], stretch, rtol=1e-5)
    np.testing.assert_allclose(frame["stored_energy"], law.stored_energy[0], rtol=1e-4)
    for name in ("stored_energy", "dissipated_energy"):
        assert 2 * frame["area"] @ frame[name] == pytest.approx(result.history[name][-1], rel=1e-9)
    assert not frame["broken"].any() and not frame["region"].any() and "damage_network_1" not in frame


def test_a_compressible_sheet_has_its_true_stress_on_its_thinned_section():
    solver = fem.Solver(uniform(fc.Elastic(3, 0.3), -0.2), fem.Settings(steps=1, adaptive=False))
    force, fields = list(solver.steps())[-1].force, solver.fields()
    wider = 1 + fields.displacement.x.array[::2].max()
    np.testing.assert_allclose(fields.cauchy_stress.x.array[4::9], force / wider**2, rtol=1e-6)
    np.testing.assert_allclose(fields.principal_stretch.x.array, wider, rtol=1e-6)


@pytest.mark.parametrize("regularization", [fem.Local(), fem.Variational(10)], ids=["local", "variational"])
def test_a_broken_filler_shows_in_its_own_field_and_is_no_crack(tmp_path, regularization):
    filler = fc.MicroSphere(stored["rubber"]().chain, 0.95, force_concentration=440)
    material = fc.MultiNetwork([stored["rubber"](0.05, 200, 1), filler])
    problem = uniform(material, 0.5, regularization=regularization)
    studies.run(problem, tmp_path, fem.Settings(steps=2, adaptive=False), **QUIET)
    frame, alone = read(tmp_path), fc.homogeneous_test(filler, "uniaxial", [1.5]).damage[0]
    assert alone > 0.02 and frame["damage_network_1"].max() < 1e-9
    np.testing.assert_allclose(frame["damage_network_2"], frame["damage"] / 0.95, rtol=1e-6)
    studies.run(stored["double_network"](1), tmp_path / "far", stored["SETTINGS"], **QUIET)
    frame = read(tmp_path / "far")
    assert frame["damage_network_1"].min() > 0.99 and not frame["broken"].any()


def cut_and_bonded():
    """Two rubbers, a cut, a weak bond on one grip and the rubber's own toughness on the other."""
    problem = parts["coarse_cut"](parts["RUBBER"], refine=False, refine_size=None)
    body = studies.notched_strip(width=1, height=0.5, notch=0.3, length=0.2, mesh_size=0.08, far_size=0.08)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 0.5))]
    return replace(
        problem,
        mesh=body.mesh,
        loads=loads,
        initial_crack=[body.boundary("notch")],
        regions={parts["where"](body.mesh, "right", 2, lambda x: x[0] > 0.6): stored["rubber"](1.1)},
        bonds=[fem.Bond(body.boundary("bottom"), 0.4 * problem.toughness)],
    )


def test_in_plane_stress_all_the_dissipation_has_a_place():
    solver = fem.Solver(cut_and_bonded(), fem.Settings(steps=4, adaptive=False))
    reader = DissipatedEnergy(solver.system, InitialDamage(solver.system))
    start = solver.fields()
    assert start.broken.x.array.any() and not start.dissipated_energy.x.array.any()
    assert list(solver.steps())[-1].crack_area > 0.3
    assert reader.located().sum() == pytest.approx(solver.step.dissipated_energy, rel=1e-6)


def test_the_dissipated_density_survives_refinement_and_a_resume(tmp_path):
    directory = MPI.COMM_WORLD.bcast(tmp_path)
    settings = fem.Settings(steps=2, adaptive=False)
    for pull in ([0, 0.5], [0, 0.5, 0.9]):
        problem = parts["coarse_cut"](parts["RUBBER"], pull=pull)
        result = studies.run(problem, directory, settings, resume=True, **QUIET)
    first, last, total = read(directory, 0), read(directory), result.summary["dissipated_energy"]
    assert len(last["area"]) > len(first["area"]) and np.abs(first["dissipated_energy"]).max() < 1e-12
    assert last["area"] @ last["dissipated_energy"] == pytest.approx(total, rel=1e-9)
    # What is spread is only what the transfers have changed. The cut's own energy is far more.
    located = DissipatedEnergy(result.solver.system, InitialDamage(fem.Solver(problem).system)).located()
    assert (
        abs(MPI.COMM_WORLD.allreduce(located.sum()) - total)
        <= result.summary["transfer_energy"]
        < 0.05 * total
    )
    along = last["centre"][last["broken"] == 1]
    assert along[:, 0].max() > 0.9 and result.solver.separated


def test_steel_is_grey_and_a_tool_is_drawn_where_it_started_and_ended(tmp_path):
    problem = stored["rubbed"](1)
    steel = parts["where"](problem.mesh, "steel", 2, lambda x: x[1] < 0.51)
    problem = replace(problem, material=parts["RUBBER"], regions={steel: parts["STEEL"]})
    studies.run(problem, tmp_path, fem.Settings(steps=2, adaptive=False), **QUIET)
    frame, record = read(tmp_path), views.read_record(tmp_path)
    assert list(frame["region"]) == list(frame["centre"][:, 1] < 0.5)
    _, reference, deformed, _ = plots.results_figure(record).axes
    start, body, *_ = reference.collections
    assert [tool.get_paths()[0].vertices[:, 1].min() for tool in (start, *deformed.collections[:2])] == (
        pytest.approx([1, 0.9, 1])
    )
    red, green, blue, _ = body.to_rgba(body.get_array()).T
    in_steel = record.frame(record.frames[-1][1]).reference_view().corners[..., 1].max(axis=1) < 0.51
    assert list((red == green) & (green == blue)) == list(in_steel.repeat(3))


def test_fields_after_an_interrupt_are_those_of_the_last_step(rubber):
    solver, passes = fem.Solver(uniform(rubber, 1.0), fem.Settings(steps=2, adaptive=False)), []

    def interrupt():
        passes.append(solver.system.body.w.x.array.max())
        if passes[-1] > 0.9:
            raise KeyboardInterrupt

    list(islice(solver.steps(), 1))
    before = solver.fields()
    with pytest.raises(KeyboardInterrupt):
        list(solver.steps(interrupt))
    after = solver.fields()
    assert solver.step.time == 0.5 and after.displacement.x.array.max() == 0.5
    for name in ("damage", "cauchy_stress", "dissipated_energy"):
        np.testing.assert_allclose(getattr(after, name).x.array, getattr(before, name).x.array, atol=1e-12)
