"""The cost of loading a large table, and of refusing input that is over the limits."""

import gzip
import json
import random
import re
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import openpyxl

from ooc_rel.inputs.limits import MOST_LINKS
from scripts.benchmark.harness import ROOT, measure, median_run, table

LOAD = "import pathlib, sys, ooc_rel.inputs.config as config; config.load_config(pathlib.Path(sys.argv[1]))"
_BY_NETWORKX = (
    "import sys, networkx as nx; nx.read_edgelist(sys.argv[1], comments='source', delimiter=',', "
    "data=[(title, float) for title in sys.argv[2].split(',')])"
)
_PAIRS = 3
_MEMORY_CAP = 2 * 10**9
_TOO_MANY = MOST_LINKS + 100
_VALUES: dict[str, Callable[[random.Random], str]] = {
    "reliability": lambda draws: f"{draws.uniform(0.9, 1):.9f}",
    "mtbf_h,mttr_h": lambda draws: f"{draws.randrange(5000, 500_000)},{draws.randrange(1, 48)}",
}


def beside_networkx() -> str:
    rows, draws = [], random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        config, links = Path(folder, "job.yaml"), Path(folder, "links.csv")
        config.write_text("{network: {file: links.csv}, terminals: [n0, n1]}")
        for titles, count in (("reliability", 200_000), ("reliability", 10**6), ("mtbf_h,mttr_h", 10**6)):
            with open(links, "w") as file:
                file.write(f"source,target,{titles}\n")
                file.writelines(
                    f"n{row // 3},n{draws.randrange(count // 3)},{_VALUES[titles](draws)}\n"
                    for row in range(count)
                )
            pairs = [
                (measure("-c", LOAD, config), measure("-c", _BY_NETWORKX, links, titles))
                for _ in range(_PAIRS)
            ]
            ours, theirs = map(median_run, zip(*pairs, strict=True))
            rows.append(
                (
                    count,
                    f"`{titles}`",
                    ours.seconds,
                    theirs.seconds,
                    ours.seconds / theirs.seconds,
                    ours.peak_mib,
                )
            )
    return table(("Rows", "Values", "Seconds", "networkx", "Ratio", "Peak MiB"), rows)


def _wide_workbook(path: Path) -> None:
    empty, row = path.with_name("empty.xlsx"), b"<c><v>1</v></c>" * 100_000
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            before, *after = re.split(rb"<sheetData></sheetData>|<sheetData ?/>", source.read(name))
            middle = [b'<sheetData><row r="1">', *[row] * 200, b"</row></sheetData>"] if after else []
            with archive.open(name, "w") as member:
                member.writelines([before, *middle, *after])


def _oversized_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """Written piece by piece: later children would inherit this process's peak memory as their own."""
    _wide_workbook(path := folder / "links.xlsx")
    yield "An xlsx row of 20 million cells", path
    with gzip.open(path := folder / "links.txt.gz", "wt", compresslevel=1) as packed:
        packed.writelines(f"{row % 100_000} {row // 100_000}\n" for row in range(_TOO_MANY))
    yield f"A gzipped list of {_TOO_MANY:,} links", path
    with open(path := folder / "links.json", "w") as file:
        links = (
            f', {{"source": {row % 100_000}, "target": {row // 100_000}}}' for row in range(1, _TOO_MANY)
        )
        file.writelines(chain(['{"links": [{"source": 0, "target": 1}'], links, ["]}"]))
    yield f"JSON of {_TOO_MANY:,} links", path
    with open(path := folder / "links.csv", "w") as file:
        file.writelines(["source,target", *[",x" * 100_000] * 1000, "\na,b\n"])
    yield "A CSV of 100 million columns", path


def _cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_CAP, _MEMORY_CAP))


def oversized() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, path in _oversized_files(Path(folder)):
            config = Path(folder, "job.yaml")
            config.write_text(
                json.dumps({"network": {"file": path.name, "edge_reliability": 0.9}, "terminals": "all"})
            )
            started, command = time.monotonic(), [sys.executable, "-m", "ooc_rel", "run", str(config)]
            done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, preexec_fn=_cap_memory)
            if done.returncode != 2 or "limit" not in done.stderr:
                raise SystemExit(f"{title} ended with code {done.returncode}:\n{done.stderr[-2000:]}")
            rows.append((title, time.monotonic() - started))
    return table(("Input", "Seconds to refuse it"), rows)
