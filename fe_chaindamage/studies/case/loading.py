"""From a case file to a problem that can be run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Problem, Settings, Variational
from fe_chaindamage.fem.model.statement.regions import exchanged
from fe_chaindamage.fem.parallel import on_first_rank
from fe_chaindamage.fem.solver.driver import require_solvable
from fe_chaindamage.meshing import Specimen
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.toughness import damage_length
from fe_chaindamage.studies import runner
from fe_chaindamage.studies.case.changes import plain_changes
from fe_chaindamage.studies.case.cracks import any_group, crack_part
from fe_chaindamage.studies.case.statement import Statement, read_statement
from fe_chaindamage.studies.files import require_path


@dataclass(frozen=True, eq=False)
class Case:
    """A loaded case file, in the mesh's unit and newtons. `dataclasses.replace` gives a variation of it."""

    problem: Problem
    settings: Settings
    specimen: Specimen
    directory: Path
    _statement: Statement = field(repr=False)
    _run_keywords: Mapping[str, Any] = field(repr=False)
    _loaded: Problem | None = field(default=None, repr=False)

    def run(self, *, resume: bool = False, overwrite: bool = False) -> runner.Result:
        """Solve the problem and write its results, as `studies.run` does. Collective."""
        keywords = {**self._run_keywords, "resume": resume, "overwrite": overwrite}
        try:
            return runner.run(self.problem, self.directory, self.settings, **keywords)
        except InputError as error:
            raise InputError(f"{self._statement.top.file}: {error}") from None


def load_case(
    path: str | PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD, changes: Mapping[str, Any] | None = None
) -> Case:
    """Read and check a case file on rank 0, and then make its mesh. Collective; errors reach every rank.

    `changes` replace its keys, as in {"damage.toughness": 0.8}, and the summary records them.
    """
    file, edits = require_path("a case", path), plain_changes(changes)
    return _case(on_first_rank(comm, lambda: read_statement(file, edits)), comm)


def with_toughness(case: Case, toughness: float, material: Material) -> Case:
    """The case as its file would give it with these, so a built-in specimen is meshed anew.

    A region of the body's own material changes with it.
    """
    old = case._statement
    keywords = {**old.problem_keywords, "regularization": Variational(toughness=toughness)}
    regions = [(table, name, exchanged(own, old.material, material)) for table, name, own in old.regions]
    statement = replace(old, problem_keywords=keywords, length=None, material=material, regions=regions)
    return replace(_case(statement, case.problem.mesh.comm), settings=case.settings)


def is_as_loaded(case: Case) -> bool:
    """Whether its problem is still that of its file."""
    return case.problem is case._loaded


def file_of(case: Case) -> Path:
    return case._statement.top.file


def units_of(case: Case) -> dict[str, str]:
    """By kind, as the summary records them."""
    return dict(case._run_keywords["inputs"]["units"])


def _case(statement: Statement, comm: MPI.Comm) -> Case:
    length, toughness = (
        statement.length,
        getattr(statement.problem_keywords["regularization"], "toughness", None),
    )
    if toughness is not None and statement.material.breaks:
        with statement.top.blame("damage.toughness"):
            length = damage_length(statement.material, toughness)
    with statement.top.blame("mesh"):
        specimen = statement.make_specimen(comm, length)
    problem = _problem(statement, specimen)
    with statement.top.blame("solver"):
        require_solvable(problem, statement.settings)
    return Case(
        problem, statement.settings, specimen, statement.directory, statement, statement.run_keywords, problem
    )


def with_output(case: Case, **keywords: Any) -> Case:
    """The same case with these keywords of `run`, whatever its file says."""
    return replace(case, _run_keywords={**case._run_keywords, **keywords})


def _problem(statement: Statement, specimen: Specimen) -> Problem:
    loads, regions, cracks = [], {}, []
    for table, name, load in statement.loads:
        with table.blame("on"):
            loads.append(replace(load, on=specimen.boundary(name)))
    for table, name, material in statement.regions:
        with table.blame("on"):
            regions[specimen.region(name)] = material
    for table, key, crack in statement.cracks:
        with table.blame(key):
            cracks.append(crack_part(specimen, crack))
    bonds, contacts = [], []
    for table, name, bond in statement.bonds:
        with table.blame("on"):
            bonds.append(replace(bond, on=any_group(specimen, name)))
    for table, met, tool in statement.contacts:
        with table.blame("on"):
            contacts.append(tool if met is None else replace(tool, on=specimen.boundary(met)))
    parts = {"regions": regions, "initial_crack": cracks, "bonds": bonds, "contacts": contacts}
    keywords = {**statement.problem_keywords, **parts}
    with statement.top.blame():
        return Problem(specimen.mesh, statement.material, loads, **keywords)
