"""A problem as plain data: for the summary, and to tell whether a checkpoint belongs to it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fe_chaindamage.fem import Part, Problem
from fe_chaindamage.fem.model.loads import histories, value_at

_SAME = 1e-12  # relative; unit conversions may differ in the last digit between library versions


def describe(value: Any) -> Any:
    """Parameters, loads and settings in the types of JSON."""
    if isinstance(value, Part):
        return value.name
    if dataclasses.is_dataclass(value):
        members = {f.name: describe(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"type": type(value).__name__, **members}
    if isinstance(value, Mapping):
        return {str(describe(key)): describe(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [describe(item) for item in value]
    return value if value is None or isinstance(value, int | float | str) else str(value)


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Every field of the problem. The mesh appears as a fingerprint. Collective."""
    described = {f.name: describe(getattr(problem, f.name)) for f in dataclasses.fields(problem)}
    described["loads"] = [
        {"type": type(load).__name__, "on": load.on.name, "axis": axis, "history": history.tolist()}
        for load in problem.loads
        for axis, history in histories(load).items()
    ]
    topology = problem.mesh.topology
    cells = topology.index_map(topology.dim).size_global
    described["mesh"] = {
        "cells": cells,
        "type": topology.cell_type.name,
        "fingerprint": _fingerprint(problem),
    }
    return described


def first_difference(stored: dict[str, Any], current: dict[str, Any], time: float) -> str | None:
    """What keeps `current` from continuing a run of `stored` that has reached `time`, if anything."""
    for name in stored:
        old, new = stored[name], current.get(name)
        if name == "loads":
            old, new = _loads_until(old, time), _loads_until(new, time)
        if not _same(old, new):
            return name
    return None


def _loads_until(loads: Any, time: float) -> list[dict[str, Any]]:
    times = [*range(math.floor(time) + 1), time]
    past = [{**load, "history": [value_at(np.array(load["history"]), t) for t in times]} for load in loads]
    return sorted(past, key=lambda load: (load["type"], load["on"], load["axis"]))


def _same(old: Any, new: Any) -> bool:
    """Keys that only `new` has are parameters of a later release, and do not count."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _same(old[key], new[key]) for key in old)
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
    words = [mesh.topology.original_cell_index[:owned]]
    words += list(nodes.reshape(owned, nodes.shape[1] * 3).view(np.uint32).T)
    words += [
        np.isin(np.arange(owned), part.entities) for part in sorted(problem.regions, key=lambda p: p.name)
    ]
    digest = np.zeros(owned, dtype=np.uint64)
    for word in words:
        digest = (digest ^ word.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    return f"{sum(mesh.comm.allgather(int(digest.sum()))) % 2**64:016x}"
