"""Compares our reading of networks with that of each format's own library. It needs the extra `compare`.

It takes every example that WNTR and pandapower ship, and their exports. Further files, or PyPSA's folders
of CSV files, are found in the folders that are named. It fails if a difference comes with no warning of it.
"""

import argparse
import inspect
import json
import logging
import math
import re
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from ooc_rel.errors import InputError
from ooc_rel.inputs.config import load_config
from ooc_rel.model.devices import TIE
from ooc_rel.model.problem import Network

Ends = frozenset[str]

# A warning is of a difference if it has one of these words.
_WORDS = {
    "nodes": "no link names|not read",
    "links": "circuits|not read|left out",
    "in_service": "circuits|not read|out of service|closed",
    "sources": "inflow|ward",
    "demand": "demand|load",
    "lengths": "length|circuits",
    "ties_open": "circuits|not read",
}
_SIMBENCH_GRIDS = ("1-LV-rural1--0-sw", "1-MV-urban--1-sw", "1-MVLV-comm-all-2-sw", "1-HV-mixed--0-no_sw")


class Facts(NamedTuple):
    """What a reader found, or None for what its library does not tell. Lengths are km, summed by ends."""

    nodes: set[str] | None = None
    links: Counter[Ends] | None = None
    in_service: Counter[Ends] | None = None
    sources: set[str] | None = None
    demand: dict[str, float] | None = None
    lengths: dict[Ends, float] | None = None
    ties_open: Counter[Ends] | None = None  # the links that carry, where switches are read as devices


class Sample(NamedTuple):
    library: str
    name: str
    files: list[Path]
    theirs: Callable[[], Facts]
    demand_unit: float = 1.0  # of the file, in the library's


def _pairs(ends: Iterable[Iterable[object]]) -> Counter[Ends]:
    return Counter(frozenset(map(str, own)) for own in ends)


def _sums(amounts: Iterable[tuple[Any, float]]) -> dict[Any, float]:
    sums: dict[Any, float] = defaultdict(float)
    for key, amount in amounts:
        sums[frozenset(map(str, key)) if isinstance(key, tuple) else str(key)] += amount
    return {key: amount for key, amount in sums.items() if amount}


def _ours(sample: Sample, folder: Path) -> tuple[Facts, list[str]]:
    """The warnings are those of a job with no other keys than a default, for every node if it has sources."""

    def read(question: dict[str, str], **keys: object) -> Any:
        network = {"file": list(map(str, sample.files)), "edge_reliability": 0.9, **keys}
        (config := folder / "job.yaml").write_text(json.dumps({"network": network, **question}))
        return load_config(config)

    def pairs(network: Network) -> Counter[Ends]:
        return _pairs((network.nodes[one].name, network.nodes[other].name) for one, other, _ in network.links)

    everything = {"terminals": "all"}
    listed = read(everything, honour_status=False, directed=False).problem.network
    try:
        request = read({"terminals": "each", "sources": "auto"})
    except InputError:  # it has no sources, or nothing else
        request = read(everything)
    facts = Facts(
        {node.name for node in listed.nodes},
        pairs(listed),
        pairs(read(everything, honour_status=True, directed=False).problem.network),
        {node.name for node in request.problem.network.nodes if node.is_source},
        _sums((node.name, node.demand * sample.demand_unit) for node in listed.nodes),
        _sums((asset.ends, asset.kilometres or 0) for _, asset in listed.listed_links()),
        Counter(),
    )
    with suppress(InputError):  # most have no switches
        network = read(everything, devices="auto", directed=False).problem.network
        ties = {device.link for device in network.devices if device.kind == TIE}
        carrying = tuple(link for index, link in enumerate(network.links) if index not in ties)
        facts = facts._replace(ties_open=pairs(replace(network, links=carrying)))
    return facts, request.warnings


def _by_wntr(model: Any) -> Facts:
    links = [link for _, link in model.links()]
    ends = {link.name: (link.start_node_name, link.end_node_name) for link in links}
    demands = (
        (name, own.base_value) for name, node in model.junctions() for own in node.demand_timeseries_list
    )
    return Facts(
        set(model.node_name_list),
        _pairs(ends.values()),
        _pairs(ends[link.name] for link in links if str(link.initial_status) != "Closed"),
        {*model.reservoir_name_list, *model.tank_name_list},
        _sums(demands),
        _sums((ends[name], pipe.length / 1000) for name, pipe in model.pipes()),
    )


def _water(paths: Iterable[Path], folder: Path) -> Iterator[Sample]:
    import wntr

    shipped = Path(wntr.__file__).parent
    for path in (*sorted(shipped.rglob("*.inp")), *paths):
        try:
            model = wntr.network.WaterNetworkModel(str(path))
        except Exception:  # some of its examples are meant to be refused
            print(f"WNTR refuses {path.name}")
            continue
        theirs, unit = partial(_by_wntr, model), wntr.epanet.FlowUnits[model.options.hydraulic.inpfile_units]
        yield Sample("WNTR", path.name, [path], theirs, unit.factor)
        if path.is_relative_to(shipped / "library"):
            wntr.network.write_geojson(model, str(folder / path.stem))
            wntr.network.write_shapefile(model, str(folder / path.stem))
            for pattern in (f"{path.stem}_*.geojson", f"{path.stem}_*/*.shp"):
                yield Sample("WNTR's layers", pattern, sorted(folder.glob(pattern)), theirs)


def _by_pandapower(net: Any) -> Facts:
    from pandapower.topology import create_nxgraph

    def pairs(**options: bool) -> Counter[Ends]:
        edges = create_nxgraph(net, **options).edges(keys=True)
        copies = (
            (one, other, net[table].get("parallel", {}).get(index, 1)) for one, other, (table, index) in edges
        )
        return _pairs(ends for *ends, count in copies for _ in range(int(count)))

    load, phases, motor, line = (net[table] for table in ("load", "asymmetric_load", "motor", "line"))
    powers = (
        (load, load.p_mw * load.scaling),
        (phases, (phases.p_a_mw + phases.p_b_mw + phases.p_c_mw) * phases.scaling),
        (motor, motor.pn_mech_mw * motor.scaling * motor.loading_percent / motor.efficiency_percent),
        *((ward, ward.ps_mw + ward.pz_mw) for ward in (net.ward, net.xward)),
    )
    generators = net.gen[
        net.gen.in_service & ((net.gen.p_mw > 0) | (net.gen.get("max_p_mw", 0) > 0) | net.gen.slack)
    ]
    return Facts(
        set(map(str, net.bus.index)),
        pairs(respect_switches=False, include_out_of_service=True),
        pairs(),
        set(map(str, (*net.ext_grid.bus[net.ext_grid.in_service], *generators.bus))),
        _sums(
            pair for table, power in powers for pair in zip(table.bus, power * table.in_service, strict=True)
        ),
        _sums(zip(zip(line.from_bus, line.to_bus, strict=True), line.length_km * line.parallel, strict=True)),
        pairs() if len(net.switch) else None,
    )


def _pandapower(folder: Path) -> Iterator[Sample]:
    import pandapower
    import pandapower.networks

    for path in sorted(Path(pandapower.networks.__file__).parent.rglob("*.json")):
        yield Sample(
            "pandapower", path.name, [path], partial(_by_pandapower, pandapower.from_json(str(path)))
        )
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        parameters = inspect.signature(make).parameters.values()
        needs_arguments = any(
            own.default is own.empty and own.kind is not own.VAR_KEYWORD for own in parameters
        )
        if (
            needs_arguments
            or not make.__module__.startswith("pandapower.networks")
            or "power_system" in make.__module__
        ):
            continue  # the last are the files above
        if isinstance(net := make(), pandapower.pandapowerNet):
            for save, suffix in ((pandapower.to_json, "json"), (pandapower.to_excel, "xlsx")):
                save(net, str(path := folder / f"{name}.{suffix}"))
                yield Sample(f"pandapower's {suffix}", name, [path], partial(_by_pandapower, net))


def _by_simbench(net: Any) -> Facts:
    """SimBench's library folds switches and auxiliary nodes away, so only the buses can be compared."""
    facts, names = _by_pandapower(net), {str(index): name for index, name in net.bus.name.items()}
    demands = ((names[bus], power) for bus, power in (facts.demand or {}).items())
    return Facts(sources={names[bus] for bus in facts.sources or ()}, demand=_sums(demands))


def _simbench(folder: Path) -> Iterator[Sample]:
    import simbench

    for code in _SIMBENCH_GRIDS:
        (own := folder / code).mkdir()
        simbench.pp2csv(net := simbench.get_simbench_net(code), str(own), export_pp_std_types=False)
        yield Sample("SimBench", code, [own], partial(_by_simbench, net))


def _by_pypsa(path: Path) -> Facts:
    import pypsa

    net = pypsa.Network(str(path))
    branches, plants, loads = net.branches(), net.generators, net.loads
    ends = list(zip(branches.bus0, branches.bus1, strict=True))
    copies = branches.get("num_parallel", 1) * 1.0
    counts = [
        int(own) if own >= 1 and own.is_integer() else 1 for own in (copies + 0 * branches.active).fillna(1)
    ]
    powers = net.get_switchable_as_dense("Load", "p_set").mean() * loads.active
    is_source = (
        plants.active & ((plants.p_nom > 0) | plants.p_nom_extendable) & (plants.carrier != "load shedding")
    )
    return Facts(
        set(net.buses.index),
        _pairs(own for own, count in zip(ends, counts, strict=True) for _ in range(count)),
        _pairs(own for own, count in zip(ends, branches.active * counts, strict=True) for _ in range(count)),
        set(plants.bus[is_source]),
        _sums((loads.bus[name], power) for name, power in powers.items()),
        _sums(zip(ends, branches.length.fillna(0) * counts, strict=True)),
    )


def _by_matpower(path: Path) -> Facts:
    from matpowercaseframes import CaseFrames

    case = CaseFrames(str(path))
    buses, plants = case.bus.BUS_I.astype(int), case.gen
    ends = case.branch[["F_BUS", "T_BUS"]].astype(int)
    return Facts(
        set(map(str, buses)),
        _pairs(ends.to_numpy()),
        _pairs(ends[case.branch.BR_STATUS != 0].to_numpy()),
        set(map(str, plants.GEN_BUS[(plants.GEN_STATUS > 0) & (plants.PMAX > 0)].astype(int))),
        _sums(zip(buses, case.bus.PD, strict=True)),
    )


def _by_networkx(path: Path) -> Facts:
    """networkx refuses parallel links that a file does not declare."""
    graph = nx.parse_gml(
        re.sub(r"graph\s*\[", "graph [ multigraph 1", path.read_text().replace("multigraph 1", ""), count=1),
        label=None,
    )
    return Facts(set(map(str, graph)), _pairs(graph.edges()))


def _by_element_tree(path: Path) -> Facts:
    """SNDlib has no library, so its XML stands for both of its formats."""
    from xml.etree import ElementTree

    root = ElementTree.parse(path.with_suffix(".xml"))
    ends = (
        [link.findtext(f"{{*}}{end}") for end in ("source", "target")] for link in root.iterfind(".//{*}link")
    )
    return Facts({node.attrib["id"] for node in root.iterfind(".//{*}node")}, _pairs(ends))


def _samples(folders: list[Path], scratch: Path) -> dict[str, Iterable[Sample]]:
    def found(pattern: str) -> list[Path]:
        return sorted(path.resolve() for folder in folders for path in folder.rglob(pattern))

    def read_by(library: str, paths: Iterable[Path], by_library: Callable[[Path], Facts]) -> list[Sample]:
        return [Sample(library, path.name, [path], partial(by_library, path)) for path in paths]

    return {
        "epanet": _water(found("*.inp"), scratch),
        "pandapower": _pandapower(scratch),
        "simbench": _simbench(scratch),
        "pypsa": read_by("PyPSA", (path.parent for path in found("buses.csv")), _by_pypsa),
        "matpower": read_by("matpowercaseframes", found("*.m"), _by_matpower),
        "gml": read_by("networkx", found("*.gml"), _by_networkx),
        "sndlib": read_by("ElementTree", found("sndlib/*"), _by_element_tree),
    }


def _difference(ours: Any, theirs: Any) -> list[object]:
    if isinstance(theirs, set):
        return sorted(ours ^ theirs)
    keys = ours.keys() | theirs.keys()
    return [
        (key, *pair)
        for key in keys
        if not math.isclose(*(pair := (ours.get(key, 0), theirs.get(key, 0))), rel_tol=1e-6)
    ]


def _outcome(sample: Sample, scratch: Path, shows_warnings: bool) -> str:
    try:
        ours, told = _ours(sample, scratch)
    except InputError as error:
        print(f"{sample.name}: refused: {error}")
        return "refused"
    outcome = "same"
    for aspect, own, theirs in zip(Facts._fields, ours, sample.theirs(), strict=True):
        if theirs is not None and (different := _difference(own, theirs)):
            is_warned = any(re.search(_WORDS[aspect], warning) for warning in told)
            outcome = "warned" if is_warned and outcome != "unwarned" else "unwarned"
            print(
                f"{sample.name}: {len(different):,} {aspect} differ, "
                f"{'warned' if is_warned else 'UNWARNED'}: {different[:3]}"
            )
    for warning in told if shows_warnings else ():
        print(f"{sample.name}: warning: {warning}")
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", action="append", choices=_samples([], Path()))
    parser.add_argument("--warnings", action="store_true", help="also print every warning")
    arguments, outcomes = parser.parse_args(), defaultdict[str, Counter[str]](Counter)
    logging.disable(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        samples = _samples(arguments.folders, Path(scratch))
        for sample in (own for name in arguments.only or samples for own in samples[name]):
            outcomes[sample.library][_outcome(sample, Path(scratch), arguments.warnings)] += 1
    for library, counts in outcomes.items():
        print(f"{library}: {', '.join(f'{count} {outcome}' for outcome, count in counts.most_common())}")
    return int(any(counts["unwarned"] for counts in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
