"""Prints the public names with their parameters and members, as JSON. tests/data holds each release's."""

import dataclasses
import importlib
import inspect
import json

MODULES = [
    "",
    ".calibration",
    ".export",
    ".fem",
    ".studies",
    ".studies.meshing",
    ".studies.case",
    ".adapters.felupe",
]


def parameters(thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = (int, float, str, tuple, type(None))
    return [
        [
            p.name,
            p.kind.name,
            repr(p.default) if isinstance(p.default, plain) else p.default is p.empty and "required",
        ]
        for p in found
        if not p.name.startswith("_")
    ]


def public_names():
    names = {}
    for suffix in MODULES:
        module = importlib.import_module(f"fe_chaindamage{suffix}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(thing)
            if inspect.isclass(thing):
                own = {m for base in thing.__mro__ if "fe_chaindamage" in base.__module__ for m in vars(base)}
                own |= (
                    {f.name for f in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
                )
                for member in sorted(m for m in own if not m.startswith("_")):
                    method = getattr(thing, member, None)
                    names[f"{path}.{member}"] = parameters(method) if inspect.isfunction(method) else []
    return names


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in public_names().items()) + "\n}")
