"""A strip that snaps back. `snapping_strip.py DIRECTORY banded|refined` is killed half-way."""

import os
import signal
import sys

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.studies import folder


def run(directory, plot=False, **options):
    rubber = fc.EightChain(fc.Chain(5.8, 0.6e-9, 5, 7e-9, 145), force_concentration=440)
    size = 0.4 if options else 0.05
    body = studies.notched_strip(width=1.4, height=3, notch=0.3, length=0.1, mesh_size=size, far_size=0.4)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 3))]
    cut = {"regularization": fem.Variational(0.1), "initial_crack": [body.boundary("notch")], "cut": "thin"}
    problem = fem.Problem(body.mesh, rubber, loads, **cut, **options)
    keywords = {"resume": True, "checkpoint_seconds": 0, "quiet": True, "plot": plot, "show_mesh": True}
    return studies.run(problem, directory, fem.Settings(steps=20, path_following=True), **keywords)


def kill_past(area):
    """As a batch system would, between two checkpoints."""
    append = folder.append_history

    def append_or_die(directory, columns, row):
        append(directory, columns, row)
        if row["crack_area"] > area:
            os.kill(os.getpid(), signal.SIGKILL)

    folder.append_history = append_or_die


if __name__ == "__main__":
    kill_past(0.6)
    run(sys.argv[1], **({"refine": True, "refine_size": 0.06} if sys.argv[2] == "refined" else {}))
