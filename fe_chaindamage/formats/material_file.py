"""Material files, and the `[material]` table that they share with case files."""

import json
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError, describe, require_positive
from fe_chaindamage.formats import units
from fe_chaindamage.formats.text_file import write_bytes
from fe_chaindamage.formats.toml_file import Table, load_toml
from fe_chaindamage.laws.elastic import Elastic
from fe_chaindamage.laws.viscous import Branch, Viscoelastic
from fe_chaindamage.network.lengths import Exponential, LengthDistribution, LogNormal, Polydisperse
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.networks import EightChain, MicroSphere, MultiNetwork, NonAffineMicroSphere

FORMAT = 1
_FILE_STRESS_UNIT = "MPa"
_SINGLE_NETWORKS: dict[str, Any] = {
    "eight-chain": EightChain,
    "micro-sphere": MicroSphere,
    "non-affine-micro-sphere": NonAffineMicroSphere,
}
_SHARED_KEYS = ("network", "force_concentration", "entanglement", "entanglement_exponent")
_OWN_KEYS = ("modulus", "prestretch", "exponent", "rule", "chain", "lengths")  # a multi-network has none
_NETWORK_KEYS = (*_SHARED_KEYS, *_OWN_KEYS)
_ELASTIC_KEYS = ("youngs_modulus", "poisson_ratio")


def load_material(path: str | Path, stress_unit: str = "MPa") -> Material:
    """Read a material file. The material's modulus, and so its stresses, are in `stress_unit`."""
    return _load(load_toml(_path(path)), _text("stress_unit", stress_unit), ())


def material_from_table(table: Table, stress_unit: str) -> Material:
    """The material of a case file's `[material]` table, in `stress_unit`, as is a bare modulus there."""
    return _material(table, stress_unit, stress_unit, ())


def _path(path: object) -> Path:
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must be the name of a file, not {describe(path)}")
    return Path(path)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a string, not {describe(value)}")
    return value


def _load(top: Table, stress_unit: str, referrers: tuple[Path, ...]) -> Material:
    top.check_format(FORMAT)
    top.allow("format", "material")
    return _material(top.table("material"), stress_unit, _FILE_STRESS_UNIT, referrers)


def _material(table: Table, stress_unit: str, bare_unit: str, referrers: tuple[Path, ...]) -> Material:
    units.convert(1, stress_unit, _FILE_STRESS_UNIT)  # a wrong `stress_unit` is no fault of the file
    table.allow(*_NETWORK_KEYS, *_ELASTIC_KEYS, "networks", "branches", "file")
    rest = replace(table, values={key: value for key, value in table.values.items() if key != "branches"})
    if "file" in table:
        material = _referred(rest, stress_unit, referrers)
    elif any(key in table for key in _ELASTIC_KEYS):
        material = _elastic(rest, stress_unit, bare_unit)
    else:
        material = _networks(rest, stress_unit, bare_unit)
    branches = [_branch(entry, stress_unit, bare_unit) for entry in table.tables("branches", optional=True)]
    if "branches" in table and isinstance(material, Viscoelastic):
        raise table.error("branches", f"{table.path('file')} has branches already; give them in one place")
    if branches and isinstance(material, Elastic):
        raise table.error("branches", "need a network beside them, and this material is an elastic solid")
    return Viscoelastic(material, branches) if branches else material


def _referred(table: Table, stress_unit: str, referrers: tuple[Path, ...]) -> Material:
    if len(table.values) > 1:
        raise table.error(
            "file", "takes the whole material from that file; remove the other keys, except branches"
        )
    path, referrers = table.path("file"), (*referrers, table.file.resolve())
    if not path.is_file():
        raise table.error("file", f"{path} not found; paths are relative to this file")
    if path.resolve() in referrers:
        raise table.error("file", f"{path} refers back to itself")
    return _load(table.referred("file"), stress_unit, referrers)


def _modulus(table: Table, key: str, stress_unit: str, bare_unit: str) -> float:
    return units.convert(table.quantity(key, bare_unit), bare_unit, stress_unit)


def _elastic(table: Table, stress_unit: str, bare_unit: str) -> Elastic:
    for key in table.values:
        if key not in _ELASTIC_KEYS:
            raise table.error(
                key, "is a network's; an elastic solid has only youngs_modulus and poisson_ratio"
            )
    values = _modulus(table, "youngs_modulus", stress_unit, bare_unit), table.number("poisson_ratio")
    with table.blame():
        return Elastic(*values)


def _branch(table: Table, stress_unit: str, bare_unit: str) -> Branch:
    table.allow("modulus", "relaxation_time")
    modulus = _modulus(table, "modulus", stress_unit, bare_unit)
    seconds = table.quantity("relaxation_time", "s", bare=False)
    with table.blame():
        return Branch(modulus, seconds)


def _networks(table: Table, stress_unit: str, bare_unit: str) -> Material:
    if table.choice("network", (*_SINGLE_NETWORKS, "multi-network")) != "multi-network":
        return _network(table, stress_unit, bare_unit)
    for key in _OWN_KEYS:
        if key in table:
            raise table.error(key, "in a multi-network, it belongs in each [[material.networks]]")
    networks = [_network(entry, stress_unit, bare_unit) for entry in table.tables("networks")]
    options = _shared_options(table, stress_unit, bare_unit)
    with table.blame(next(iter(options)) if len(options) == 1 else "" if options else "networks"):
        return MultiNetwork(networks, **options)


def _shared_options(table: Table, stress_unit: str, bare_unit: str) -> dict[str, Any]:
    options = {
        key: table.number(key) for key in ("force_concentration", "entanglement_exponent") if key in table
    }
    if "entanglement" in table:
        options["entanglement"] = _modulus(table, "entanglement", stress_unit, bare_unit)
    elif "entanglement_exponent" in table:
        raise table.error(
            "entanglement_exponent", "has no effect without entanglement; add that, or remove it"
        )
    return options


def _network(table: Table, stress_unit: str, bare_unit: str) -> Material:
    if "networks" in table:
        raise table.error("networks", 'needs network = "multi-network" in [material]')
    if "branches" in table:
        raise table.error("branches", "belong to the whole material; head each [[material.branches]]")
    table.allow(*_NETWORK_KEYS)
    kind = table.choice("network", tuple(_SINGLE_NETWORKS))
    options = _shared_options(table, stress_unit, bare_unit)
    options["modulus"] = _modulus(table, "modulus", stress_unit, bare_unit)
    options["prestretch"] = table.number("prestretch", 1.0)
    if kind == "non-affine-micro-sphere":
        options["exponent"] = table.number("exponent", NonAffineMicroSphere.exponent)
    elif "exponent" in table:
        raise table.error("exponent", 'needs network = "non-affine-micro-sphere"')
    if "rule" in table:
        if kind == "eight-chain":
            raise table.error("rule", 'needs network = "micro-sphere" or "non-affine-micro-sphere"')
        options["rule"] = table.text("rule") if isinstance(table.get("rule"), str) else table.integer("rule")
    chains = _chains(table)
    with table.blame():
        return _SINGLE_NETWORKS[kind](chains, **options)


def _chains(network: Table) -> Chain | LengthDistribution:
    table = network.table("chain")
    if "lengths" not in network:
        return _chain(table)
    lengths = network.table("lengths")
    kind = lengths.choice("distribution", ("log-normal", "exponential", "explicit"))
    if kind == "explicit":
        lengths.allow("distribution", "segments", "weights")
        if "segments" in table:
            raise table.error("segments", f"has no effect beside {lengths.name}.segments; remove it")
        segments, weights = lengths.numbers("segments"), lengths.numbers("weights")
        chain = _chain(table, segments=1.0)
        with lengths.blame():
            return Polydisperse(chain, segments=segments, weights=weights)
    shape = "spread" if kind == "log-normal" else "shortest"
    lengths.allow("distribution", shape, "count")
    getters = {shape: lengths.number, "count": lengths.integer}
    options: dict[str, Any] = {key: get(key) for key, get in getters.items() if key in lengths}
    chain = _chain(table)
    with lengths.blame():
        return LogNormal(chain, **options) if kind == "log-normal" else Exponential(chain, **options)


def _chain(table: Table, segments: float | None = None) -> Chain:
    table.allow(*Chain.__dataclass_fields__)
    temperature = table.quantity("temperature", "K", Chain.temperature)
    energy = table.number_or_text("dissociation_energy")
    values = {
        "segments": table.number("segments", segments),
        "kuhn_length": units.convert(table.quantity("kuhn_length", "nm", bare=False), "nm", "m"),
        "bonds_per_segment": table.number("bonds_per_segment"),
        "max_force": units.convert(table.quantity("max_force", "nN", bare=False), "nN", "N"),
        "temperature": temperature,
    }
    with table.blame():
        require_positive("temperature", temperature)
    with table.blame("dissociation_energy"):
        values["dissociation_energy"] = units.energy_in_kT(energy, temperature)
    with table.blame():
        return Chain(**values)


def save_material(
    material: Material,
    path: str | Path,
    stress_unit: str = "MPa",
    *,
    comment: str = "",
    overwrite: bool = False,
) -> None:
    """Write a material file. `stress_unit` is the unit that the material's modulus is in."""
    lines = [
        f"# {''.join(filter(str.isprintable, line))}".rstrip()
        for line in _text("comment", comment).splitlines()
    ]
    stress_unit = _text("stress_unit", stress_unit)
    lines += [f"format = {FORMAT}", *_toml_lines("material", material_table(material, stress_unit))]
    write_bytes(_path(path), "\n".join([*lines, ""]).encode(), overwrite)


def material_table(material: Material, stress_unit: str) -> dict[str, Any]:
    """The `[material]` table that describes a material whose modulus is in `stress_unit`."""
    if isinstance(material, Elastic):
        return {
            "youngs_modulus": _stress(material.youngs_modulus, stress_unit),
            "poisson_ratio": float(material.poisson_ratio),
        }
    if isinstance(material, Viscoelastic):
        branches = [
            {"modulus": _stress(b.modulus, stress_unit), "relaxation_time": f"{b.relaxation_time:.15g} s"}
            for b in material.branches
        ]
        return material_table(material.network, stress_unit) | ({"branches": branches} if branches else {})
    if isinstance(material, MultiNetwork):
        return {
            "network": "multi-network",
            "networks": [material_table(n, stress_unit) for n in _parts(material)],
        }
    if not isinstance(material, EightChain | MicroSphere | NonAffineMicroSphere):
        raise InputError(
            f"a material file holds a network or an elastic solid, not a {type(material).__name__}"
        )
    kind = next(name for name, network in _SINGLE_NETWORKS.items() if isinstance(material, network))
    table: dict[str, Any] = {"network": kind, "modulus": _stress(material.modulus, stress_unit)}
    if isinstance(material, NonAffineMicroSphere):
        table["exponent"] = float(material.exponent)
    if not isinstance(material, EightChain):
        table["rule"] = material.rule if isinstance(material.rule, str) else int(material.rule)
    if material.entanglement:
        table["entanglement"] = _stress(material.entanglement, stress_unit)
        table["entanglement_exponent"] = float(material.entanglement_exponent)
    for key in ("prestretch", "force_concentration"):
        if getattr(material, key) != 1:
            table[key] = float(getattr(material, key))
    chains = material.chain
    table["chain"] = _chain_table(chains if isinstance(chains, Chain) else chains.chain)
    if isinstance(chains, LogNormal):
        table["lengths"] = {"distribution": "log-normal", "spread": float(chains.spread)}
        table["lengths"]["count"] = int(chains.count)
    elif isinstance(chains, Exponential):
        table["lengths"] = {"distribution": "exponential", "shortest": float(chains.shortest)}
        table["lengths"]["count"] = int(chains.count)
    elif isinstance(chains, Polydisperse):
        del table["chain"]["segments"]
        lists = {key: list(map(float, getattr(chains, key))) for key in ("segments", "weights")}
        table["lengths"] = {"distribution": "explicit", **lists}
    return table


def _parts(material: MultiNetwork) -> list[Any]:
    """The single networks, nested ones too, each with its share of the multi-network's keywords."""
    parts = []
    for network in material.networks:
        for part in _parts(network) if isinstance(network, MultiNetwork) else [network]:
            if not isinstance(part, EightChain | MicroSphere | NonAffineMicroSphere):
                raise InputError(f"a material file cannot hold a {type(part).__name__}")
            changes: dict[str, Any] = {
                "force_concentration": part.force_concentration * material.force_concentration
            }
            if material.entanglement:
                changes["entanglement"] = material.entanglement * part.modulus / material.modulus
                changes["entanglement_exponent"] = material.entanglement_exponent
            parts.append(replace(part, **changes))
    return parts


def _stress(value: float, stress_unit: str) -> str:
    return f"{units.convert(value, stress_unit, _FILE_STRESS_UNIT):.15g} {_FILE_STRESS_UNIT}"


def _chain_table(chain: Chain) -> dict[str, Any]:
    return {
        "segments": float(chain.segments),
        "kuhn_length": f"{chain.kuhn_length * 1e9:.15g} nm",
        "bonds_per_segment": float(chain.bonds_per_segment),
        "max_force": f"{chain.max_force * 1e9:.15g} nN",
        "dissociation_energy": f"{chain.dissociation_energy:.15g} kT",
        "temperature": f"{chain.temperature:.15g} K",
    }


def _toml_lines(name: str, table: dict[str, Any], repeated: bool = False) -> list[str]:
    lines, below = ["", f"[[{name}]]" if repeated else f"[{name}]"], []
    for key, value in table.items():
        if isinstance(value, dict):
            below += _toml_lines(f"{name}.{key}", value)
        elif key in ("networks", "branches"):
            below += [line for entry in value for line in _toml_lines(f"{name}.{key}", entry, repeated=True)]
        else:
            lines.append(f"{key} = {json.dumps(value)}")  # these JSON values are valid TOML
    return lines + below
