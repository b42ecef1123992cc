"""A short pull whose first rank signals itself after two steps: signalled_run.py DIRECTORY SIGNAL."""

import signal
import sys
from unittest import mock

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.studies import folder


def run(directory, at_second_step=lambda: None):
    body = studies.rectangle(divisions=2)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 1))]
    material = fc.EightChain(fc.Chain(10, 0.6e-9, 5, 7e-9, 145))
    problem = fem.Problem(body.mesh, material, loads, regularization=fem.Local())
    append = folder.append_history

    def append_and_act(directory, columns, row):
        append(directory, columns, row)
        if row["time"] == 0.5:
            at_second_step()

    with mock.patch.object(folder, "append_history", append_and_act):
        return studies.run(problem, directory, fem.Settings(steps=4, adaptive=False), resume=True, plot=False)


if __name__ == "__main__":
    studies.exit_on_error()
    run(sys.argv[1], lambda: signal.raise_signal(signal.Signals[sys.argv[2]]))
