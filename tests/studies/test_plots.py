import json
import shutil

from mpi4py import MPI  # noqa: F401

import dolfinx
import meshio
import numpy as np
import pytest
from PIL import Image

from fe_chaindamage import fem, studies
from fe_chaindamage.errors import InputError
from fe_chaindamage.studies import folder, plots, views
from fe_chaindamage.studies.frames import Frames


def write_results(directory, cell="quadrilateral", depth=None, damage=("DG", 0), steps=3):
    """A unit square whose third row of four breaks in the third step, and opens by 10."""
    mesh = studies.rectangle(divisions=4, cell=cell, depth=depth).mesh
    elements = [("Lagrange", 1, (mesh.topology.dim,)), damage]
    u, d = (dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element)) for element in elements)
    directory.mkdir(exist_ok=True)
    frames = Frames(directory, mesh.comm, [])
    for time in range(steps + 1):
        if time == 3:
            u.x.array[1 :: mesh.topology.dim] = 10 * (u.function_space.tabulate_dof_coordinates()[:, 1] > 0.6)
            d.interpolate(lambda x: 1.0 * (abs(x[1] - 0.625) < 0.13))
        frames.write(float(time), fem.Fields(u, d, None, None, None))
    rows = [fem.Step(0, 0, 0), fem.Step(1, 4, 3), fem.Step(2, 9, 7), fem.Step(3, 10, 0, jump_energy=5)]
    columns = ["time", "displacement", "force", "damage_max", "dissipated_energy", "jump_energy"]
    folder.write_history(
        directory, [{name: getattr(step, name) for name in columns} for step in rows[: steps + 1]]
    )
    inputs = {"units": {"length": "mm", "force": "N"}}
    folder.write_summary(directory, {"status": "separated" if steps else "failed", "inputs": inputs})
    return views.read_record(directory)


def area(view):
    return np.abs(np.linalg.det(view.corners[:, 1:] - view.corners[:, :1])).sum() / 2


def outline_length(view):
    return np.linalg.norm(view.outline[:, 1] - view.outline[:, 0], axis=1).sum()


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("depth", [None, 0.5])
@pytest.mark.parametrize("damage", [("DG", 0), ("Lagrange", 1)])
def test_the_body_is_drawn_once_and_without_the_cells_across_its_crack(tmp_path, cell, depth, damage):
    frame = views.read_frame(write_results(tmp_path, cell, depth, damage).frames[-1][1])
    reference, deformed = frame.reference_view(), frame.deformed_view()
    assert (area(reference), area(deformed)) == pytest.approx((1, 0.75))
    assert outline_length(reference) == pytest.approx(4)
    assert deformed.bounds == pytest.approx(np.array([[0, 0], [1, 11]]))
    in_crack = abs(reference.corners[..., 1].mean(axis=1) - 0.625) < 0.125
    assert list(reference.damage.min(axis=1) == 1) == list(in_crack)


def test_a_frame_s_broken_flag_decides_what_is_left_out_where_it_has_one(tmp_path):
    """The frames of `write_results` have none, like those of earlier releases."""
    index = write_results(tmp_path).frames[-1][1]
    piece = meshio.read(index.with_name("frame_00003_0.vtu"))
    (damage,) = piece.cell_data["damage"]
    for mean, broken, shown in [(damage, 0 * damage, 11), (0.4 * damage, damage, 0.75)]:
        piece.cell_data = {"damage": [mean], "broken": [broken]}
        piece.write(index.with_name("frame_00003_0.vtu"))
        assert area(views.read_frame(index).deformed_view()) == pytest.approx(shown)


def test_faces_between_the_pieces_of_two_ranks_are_not_drawn(tmp_path):
    index = write_results(tmp_path, "triangle", depth=0.5).frames[0][1]
    whole = meshio.read(index.with_name("frame_00000_0.vtu"))
    for rank in (0, 1):
        cells, damage = whole.cells[0].data[rank::2], whole.cell_data["damage"][0][rank::2]
        piece = meshio.Mesh(whole.points, [("tetra", cells)], whole.point_data, {"damage": [damage]})
        piece.write(index.with_name(f"frame_00000_{rank}.vtu"))
    index.write_text(index.read_text().replace("<Piece", '<Piece Source="frame_00000_1.vtu"/><Piece'))
    assert area(views.read_frame(index).reference_view()) == pytest.approx(1)


def test_a_jump_is_dashed_and_the_peak_is_marked(tmp_path):
    curve, *shapes, _ = plots.results_figure(write_results(tmp_path)).axes
    solid, dashed, peak = curve.lines

    def drawn(line):
        points = line.get_xydata()
        return [[*a, *b] for a, b in zip(points[:-1], points[1:], strict=True) if np.isfinite(a + b).all()]

    assert (drawn(solid), solid.get_linestyle()) == ([[0, 0, 4, 3], [4, 3, 9, 7]], "-")
    assert (drawn(dashed), dashed.get_linestyle()) == ([[9, 7, 10, 0]], "--")
    assert (peak.get_xydata().tolist(), peak.get_label()) == ([[9, 7]], "peak force 7 N")
    assert (curve.get_xlabel(), curve.get_ylabel()) == ("displacement (mm)", "force (N)")
    assert [axes.get_aspect() for axes in shapes] == [1, 1]


def test_the_film_has_a_picture_for_each_frame(tmp_path):
    write_results(tmp_path)
    with Image.open(plots.animate_results(tmp_path)) as film:
        assert film.n_frames == 4


def test_a_run_without_units_that_failed_at_time_0_is_drawn(tmp_path):
    write_results(tmp_path, steps=0)
    (tmp_path / folder.SUMMARY).write_text(json.dumps({"status": "failed", "inputs": {}}))
    assert plots.results_figure(views.read_record(tmp_path)).axes[0].get_title() == "failed at time 0"
    for draw, kind in [(plots.plot_results, "PNG"), (plots.animate_results, "GIF")]:
        with Image.open(draw(tmp_path)) as image:
            assert image.format == kind


def test_missing_results_are_named(tmp_path):
    with pytest.raises(InputError, match="does not hold the results of a run"):
        plots.plot_results(tmp_path)
    write_results(tmp_path)
    shutil.rmtree(tmp_path / "fields")
    with pytest.raises(InputError, match="frame_00003.pvtu: the frame is missing"):
        plots.plot_results(tmp_path)
