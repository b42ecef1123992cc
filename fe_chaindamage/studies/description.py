"""A problem as plain data: for the summary, and to tell whether a checkpoint belongs to it."""

import dataclasses
import inspect
import math
import re
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Indices
from fe_chaindamage.fem import Part, Problem
from fe_chaindamage.fem.model.geometry.entities import membership, owned_cells
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.loads import histories, value_at, varying_parts
from fe_chaindamage.fem.model.statement.problem import seconds_at
from fe_chaindamage.fem.model.statement.tools import tool_histories
from fe_chaindamage.fem.model.surface.profiles import NodalProfile
from fe_chaindamage.fem.solver.refinement.cells import parts_of
from fe_chaindamage.network.material import Material

_SAME = 1e-12  # relative; unit conversions may differ in the last digit between library versions
_SAME_LOAD = 1e-9  # relative, for sums over a boundary
_LOAD_SAMPLES = 9  # times at which a varying load is recorded
_DEEPEST = 12  # levels of objects within objects; a mixed network of distributions has six
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in the text of an object that has none of its own
_FREE = ("max_cells", "leg_seconds")  # a resumed run may change these; the past seconds are among the loads
# What a description means if it lacks one of these keys.
_IMPLIED: dict[str, Any] = {
    **{"force_concentration": 1, "entanglement": 0, "toughness": None, "cut": None, "refine": False},
    **{"bonds": [], "cavitation": False, "contacts": [], "leg_seconds": None},
}


def describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Parameters, loads and settings in the types of JSON, and alike in every process.

    `within` has the identities of the objects that hold this one.
    """
    if value is None or isinstance(value, int | float | str) and not isinstance(value, np.generic):
        return value
    if id(value) in within or len(within) > _DEEPEST:
        return type(value).__name__
    within = (*within, id(value))
    if isinstance(value, Part):
        return value.name
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.astype(float).tolist() if value.dtype.kind == "f" else value.tolist(), within)
    if isinstance(value, Mapping):
        return {str(describe(key, within)): describe(item, within) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [describe(item, within) for item in value]
    if isinstance(value, Set):
        return sorted((describe(item, within) for item in value), key=str)
    if inspect.isroutine(value) or inspect.isclass(value):
        return getattr(value, "__qualname__", type(value).__name__)
    if not (isinstance(value, Material) or dataclasses.is_dataclass(value) or _ADDRESS.search(str(value))):
        return str(value)
    described = {"type": type(value).__name__, **describe(_members(value), within)}
    if not dataclasses.is_dataclass(value) and not _ADDRESS.search(str(value)):
        described["text"] = str(value)  # all that earlier releases stored of it
    if isinstance(value, Material) and _is_foreign(value):
        described |= _law(value)
    return described


def _members(value: Any) -> dict[str, Any]:
    """Its fields and, for a user's class, its other public attributes. Cached properties come and go."""
    names = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    if not _is_ours(value):
        names += [
            name
            for name in getattr(value, "__dict__", ())
            if not name.startswith("_") and not isinstance(getattr(type(value), name, None), cached_property)
        ]
    return {name: getattr(value, name) for name in names}


def _is_ours(value: object) -> bool:
    return type(value).__module__.startswith("fe_chaindamage.")


def _is_foreign(value: object) -> bool:
    """Whether a user's class has a share in it."""
    if isinstance(value, list | tuple):
        return any(map(_is_foreign, value))
    if _is_ours(value):
        return any(map(_is_foreign, _members(value).values()))
    return not isinstance(value, int | float | str | np.generic | np.ndarray | None)


def _law(material: Material) -> dict[str, Any]:
    """What a user's material gives the solver. Its parameters may be private, or constants of its code."""
    sums: dict[str, float] = {}
    places = count(1)

    def add(name: str, item: Any) -> None:
        if isinstance(item, dict):
            for key, member in item.items():
                add(f"{name}.{key}".lstrip("."), member)
        elif isinstance(item, list):
            for member in item:
                add(name, member)
        elif isinstance(item, int | float):  # unequal weights notice an exchange
            sums[name] = sums.get(name, 0.0) + item * (2 + math.sin(next(places)))

    with suppress(NotImplementedError):
        for name, member in _members(material.families).items() if material.breaks else ():
            places = count(1)
            add(name, describe(member))
    return {"modulus": describe(material.modulus), "family_sums": sums}


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Every field of the problem. The mesh appears as a fingerprint. Collective."""
    described = {f.name: describe(getattr(problem, f.name)) for f in dataclasses.fields(problem)}
    described["loads"] = [
        {"type": type(load).__name__, "on": load.on.name, "axis": axis, "history": history.tolist()}
        | ({"varying": True} if axis in varying_parts(load) else {})
        for load in problem.loads
        for axis, history in histories(load).items()
    ]
    for tool, entry in zip(problem.contacts, described["contacts"], strict=True):
        for axis, history in tool_histories(tool, 3).items():  # its motion may be extended, as a load may
            del entry[axis]
            described["loads"].append(
                {"type": "Contact", "on": tool.name, "axis": axis, "history": history.tolist()}
            )
    if problem.leg_seconds is not None:
        seconds = [seconds_at(problem, time) for time in range(problem.duration + 1)]
        described["loads"].append({"type": "Clock", "on": "", "axis": "seconds", "history": seconds})
    topology = problem.mesh.topology
    cells = topology.index_map(topology.dim).size_global
    described["mesh"] = {
        "cells": cells,
        "type": topology.cell_type.name,
        "fingerprint": _fingerprint(problem),
    }
    groups: dict[str, set[str]] = {}
    for part in parts_of(problem):
        groups.setdefault(part.name, set()).add(_group_fingerprint(problem.mesh, part))
    described["groups"] = {name: sorted(prints) for name, prints in groups.items()}
    return described


def describe_varying_loads(problem: Problem, time: float) -> list[list[float]]:
    """Two sums over its nodes for each load that varies, at some times up to `time`. Collective."""
    mesh, sums = problem.mesh, []
    for load in sorted(problem.loads, key=lambda load: (type(load).__name__, load.on.name)):
        for axis, profile in varying_parts(load).items():
            nodal, history = NodalProfile(profile, mesh, 2, load.on), histories(load)[axis]
            owned = nodal.nodes < nodal.space.dofmap.index_map.size_local
            extent = max(mesh.comm.allgather(np.abs(mesh.geometry.x).max(initial=0)))
            weights = np.sin(np.array([7.1, 11.3, 13.7]) @ nodal.x / extent + 1)[
                owned
            ]  # they tell left from right
            values = np.array(
                [nodal.at(t, value_at(history, t))[owned] for t in np.linspace(0, time, _LOAD_SAMPLES)]
            )
            sums.append(mesh.comm.allreduce(np.r_[np.abs(values).sum(axis=1), values @ weights]).tolist())
    return sums


def same_varying_loads(stored: list[list[float]], current: list[list[float]]) -> bool:
    return len(stored) == len(current) and all(
        np.allclose(old, new, rtol=0, atol=_SAME_LOAD * max(old))
        for old, new in zip(stored, current, strict=True)
    )


def cell_keys(mesh: dolfinx.mesh.Mesh) -> Indices:
    """A number for each local cell that does not depend on the partition."""
    with suppress(RuntimeError):  # a submesh has no input numbers
        return np.asarray(mesh.topology.original_cell_index)
    corners = cell_corners(mesh)
    words = (corners + 0.0).reshape(len(corners), corners.shape[1] * corners.shape[2]).view(np.uint64)
    return (_hash(list(words.T)) >> np.uint64(1)).astype(np.int64)


def first_difference(stored: dict[str, Any], current: dict[str, Any], time: float) -> str | None:
    """What keeps `current` from continuing a run of `stored` that has reached `time`, if anything."""
    for name, old in {**{key: _IMPLIED[key] for key in current if key in _IMPLIED}, **stored}.items():
        new = current.get(name)
        if name == "loads":
            old, new = _loads_until(old, time), _loads_until(new, time)
        if name == "groups" and (changed := [key for key in old if old[key] != current[name].get(key)]):
            return f'group "{changed[0]}"'
        if name not in _FREE and not _same(old, new):
            return name
    return None


def _loads_until(loads: Any, time: float) -> list[dict[str, Any]]:
    times = [*range(math.floor(time) + 1), time]
    past = [{**load, "history": [value_at(np.array(load["history"]), t) for t in times]} for load in loads]
    return sorted(past, key=lambda load: (load["type"], load["on"], load["axis"]))


def _same(old: Any, new: Any) -> bool:
    """Keys that only `new` has are parameters of a later release, and must change nothing."""
    if isinstance(old, dict) and isinstance(new, dict):
        old = {key: _IMPLIED[key] for key in new if key in _IMPLIED} | old
        return all(key in new and _same(old[key], new[key]) for key in old)
    if isinstance(old, str) and isinstance(new, dict):
        return old == new.get("text")
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=_SAME)
    return bool(old == new)


def _fingerprint(problem: Problem) -> str:
    """A sum over the cells of a hash of number, nodes and region, so the partition does not enter."""
    mesh = problem.mesh
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][:owned]].astype(np.float32) + np.float32(0)
    words: list[np.ndarray] = [cell_keys(mesh)[:owned]]
    words += list(nodes.reshape(owned, nodes.shape[1] * 3).view(np.uint32).T)
    words += [
        np.isin(np.arange(owned), part.entities) for part in sorted(problem.regions, key=lambda p: p.name)
    ]
    return _total(mesh, _hash(words))


def _group_fingerprint(mesh: dolfinx.mesh.Mesh, part: Part) -> str:
    """A sum over the cells that have entities of the part, and over which of their entities those are."""
    owned = owned_cells(mesh)
    cells, entities = np.nonzero(membership(mesh, part)[:owned])
    return _total(mesh, _hash([cell_keys(mesh)[cells], entities + 1, np.full(len(cells), part.dim)]))


def _hash(words: Sequence[np.ndarray]) -> np.ndarray:
    digest = np.zeros(len(words[0]), dtype=np.uint64)
    for word in words:
        digest = (digest ^ word.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    return digest


def _total(mesh: dolfinx.mesh.Mesh, digests: np.ndarray) -> str:
    return f"{sum(mesh.comm.allgather(int(digests.sum()))) % 2**64:016x}"
