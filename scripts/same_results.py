"""Runs jobs of every engine, question and analysis here and in another checkout, and compares all they write.

    python -m scripts.same_results CHECKOUT [PATTERN ...]

For changes that should alter no result. It ends with exit code 1 if more than the last digits differ.
"""

import argparse
import fnmatch
import json
import math
import re
import tempfile
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import networkx as nx
import yaml

from scripts.benchmark.harness import ROOT, Config, grid, measure, table

_NUMBER = re.compile(r"(-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?)")
# Times, sizes on disk and paths differ from run to run.
_INCIDENTAL = re.compile(
    r'[\d.]+ (s|min|[KMG]?i?B)\b|"(\w*seconds|\w*_bytes|\w*memory)": [^,\n]*|/\S+/(ours|theirs)'
)
# Rows of a summary and fields of JSON, with all their lines, that depend on the clock or the place.
_OF_THE_MOMENT = re.compile(
    r"^(rate|forecast|advice|time|trial|began|last run began|last saved|config|version) .*\n( .*\n)*"
    r'|^  "(forecast\w*|seconds_left|advice|trial|better_engine|provenance)": .*\n(  [ \]}].*\n)*',
    re.MULTILINE,
)
_IN_ONE_PROCESS = """
import contextlib, pathlib, sys
from ooc_rel.cli import main
for folder in map(pathlib.Path, sys.argv[1:]):
    for command, target in (("plan", "job.yaml"), ("run", "job.yaml"), ("status", "job.run")):
        with open(folder / f"{command}.txt", "w") as out, contextlib.redirect_stdout(out):
            print("exit code", main([command, str(folder / target)]))
"""
_REPAIRS = {"edge_mttr": "8 h", "node_mttr": "2 h"}
_EVERY_ANALYSIS = {"importance": True, "frequency": True, "min_cuts": 4, "min_paths": 4, "sweep": [0.8, 0.99]}


def _job(graph: nx.Graph, terminals: object, network: Config | None = None, **more: object) -> Config:
    """Links differ in their reliability, so that one that is mistaken for another shows."""
    edges = [[*ends, round(0.97 - 0.013 * (index * 7 % 11), 3)] for index, ends in enumerate(graph.edges)]
    own = {"edges": edges, "directed": graph.is_directed()} | (network or {})
    return {"network": own, "terminals": terminals} | more


def _mesh(width: int, length: int) -> nx.Graph:
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, length))


def _jobs() -> dict[str, Config]:
    small, wide = _mesh(3, 4), nx.connected_watts_strogatz_graph(150, 4, 0.3, seed=1)
    one_way = nx.DiGraph([*_mesh(4, 4).edges, (6, 5), (10, 6), (9, 8), (14, 10)])
    town = nx.compose(
        _mesh(5, 5), nx.Graph([(24, 25), (25, 26), (26, 27), (27, 25), (4, 28), (28, 29), (29, 9)])
    )
    fragile = {"node_reliability": 0.99}
    grouped = {"groups": {"mains": 0.98}, "nodes": {node: {"component": ["mains"]} for node in ("5", "6")}}
    importance, rounds = {"importance": True}, {"levels": 5}
    both, analyses = importance | {"frequency": True}, _EVERY_ANALYSIS | {"expected_hops": True}
    metro = yaml.safe_load((ROOT / "configs/metro.yaml").read_text())
    metro["network"]["file"] = str(ROOT / "configs/metro.csv")
    jobs = {
        engine: _job(
            small, [0, 11], fragile, engine=engine, stop={"levels": 4} if engine == "enumeration" else {}
        )
        for engine in (
            "obdd-h",
            "omdd-h",
            "obdd-a",
            "gobien-dotson",
            "path-cut-bdd",
            "enumeration",
            "sandwich",
        )
    }
    return jobs | {
        "inclusion-exclusion": _job(_mesh(3, 3), [0, 8], engine="inclusion-exclusion"),
        "on-disk": grid(12, 13, engine="obdd-h"),
        "directed": _job(one_way, [0, 7, 15], fragile),
        "directed-tree": _job(one_way, [0, 15], engine="gobien-dotson"),
        "analyses": _job(town, [0, 27], fragile | _REPAIRS, analysis=analyses),
        "groups": _job(small, [3, 11], grouped, sources=[0, 8], analysis={"importance": True, "min_cuts": 3}),
        "metro": metro,
        "sandwich-pair": _job(wide, [0, 75], engine="sandwich", stop=rounds),
        "sandwich-all": _job(wide, "all", engine="sandwich", stop=rounds),
        "sandwich-nodes": _job(_mesh(25, 25), [0, 300, 624], fragile, engine="sandwich", stop=rounds),
        "sandwich-dense": _job(nx.complete_graph(30), "all", engine="sandwich", stop={"levels": 3}),
        "sandwich-directed": _job(nx.DiGraph(wide), [0, 75], engine="sandwich", stop=rounds),
        "estimate-pair": _job(wide, [0, 75], stop={"estimate_gap": 0.01}),
        "estimate-all": _job(wide, "all", stop={"estimate_gap": 0.02}),
        "estimate-each": _job(wide, "each", sources=[0], stop={"estimate_gap": 0.02}),
        "sampled-importance": _job(wide, [0, 75], stop={"levels": 2}, analysis={"importance": True}),
        "each": _job(town, "each", fragile | _REPAIRS, sources=[0, 12], analysis=both),
        "each-groups": _job(small, "each", grouped, sources=[0], analysis={"importance": True}),
        "each-directed": _job(one_way, "each", fragile | _REPAIRS, sources=[0], analysis=both),
        "each-wide": _job(_mesh(14, 14), "each", sources=[0], stop={"node_gap": 0.05}),
        "each-wide-importance": _job(wide, "each", sources=[0], stop={"levels": 2}, analysis=importance),
        "pairs": _job(small, "pairs", fragile | _REPAIRS, analysis=both),
        "pairs-directed": _job(one_way, "pairs"),
    }  # fmt: skip


def _files(folder: Path) -> set[Path]:
    return {
        path.relative_to(folder) for path in folder.rglob("*") if path.suffix in (".txt", ".json", ".csv")
    }


def _lines(folder: Path, files: set[Path]) -> Iterator[str]:
    for path in (folder / file for file in sorted(files)):
        rows = _OF_THE_MOMENT.sub("", path.read_text("utf-8")).splitlines()
        if path.name == "history.csv":
            titles = rows[0].split(",")
            kept = [at for at, title in enumerate(titles) if not title.endswith(("seconds", "bytes"))]
            rows = [" ".join(row.split(",")[at] for at in kept) for row in rows]
        yield from (f"{path.name}: {_INCIDENTAL.sub('', row)}" for row in rows)


def _is_within_rounding(one: str, other: str) -> bool:
    """A relative gap is a difference of bounds, so it shows their last digits as its first."""
    ours, theirs = (_NUMBER.split(line.replace(",", " ")) for line in (one, other))
    return ours[::2] == theirs[::2] and all(
        math.isclose(a, b, rel_tol=1e-9) or (("gap" in one or "history" in one) and max(a, b) < 1e-9)
        for a, b in zip(map(float, ours[1::2]), map(float, theirs[1::2]), strict=True)
    )


def _verdict(ours: Path, theirs: Path) -> str:
    files = _files(theirs)
    if missing := files - _files(ours):
        return f"NO, without {min(missing)}"
    lines = zip_longest(_lines(ours, files), _lines(theirs, files), fillvalue="")
    pairs = [pair for pair in lines if pair[0] != pair[1]]
    added = "".join(f", and {file.name} is new" for file in sorted(_files(ours) - files))
    if unlike := [pair for pair in pairs if not _is_within_rounding(*pair)]:
        return f"NO, in {len(unlike)} lines: " + "; ".join(
            f"{one!r} for {other!r}" for one, other in unlike[:3]
        )
    return ("within rounding" if pairs else "to the bit") + added


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--list", action="store_true", help="only name the jobs")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder in which the outputs stay")
    arguments, jobs = parser.parse_args(), _jobs()
    names = [name for name in jobs if any(fnmatch.fnmatch(name, own) for own in arguments.patterns)]
    if arguments.list:
        print(*names)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        ours, theirs = (Path(arguments.keep or scratch, side).resolve() for side in ("ours", "theirs"))
        for folder, source in ((ours, ROOT), (theirs, arguments.checkout)):
            for name in names:
                (folder / name).mkdir(parents=True)
                (folder / name / "job.yaml").write_text(json.dumps(jobs[name]))
            measure("-c", _IN_ONE_PROCESS, *(folder / name for name in names), source=source)
        rows = [(name, _verdict(ours / name, theirs / name)) for name in names]
    print(table(("Job", "The same"), rows))
    return any(verdict.startswith("NO") for _, verdict in rows)


if __name__ == "__main__":
    raise SystemExit(main())
