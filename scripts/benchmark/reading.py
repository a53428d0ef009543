"""The cost of loading a large table."""

import random
import tempfile
from pathlib import Path

from scripts.benchmark.harness import measure, table

_LOAD = "import pathlib, sys, ooc_rel.inputs.config as config; config.load_config(pathlib.Path(sys.argv[1]))"


def tables() -> str:
    rows, chance = [], random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "job.yaml")
        config.write_text("{network: {file: links.csv}, terminals: all}")
        for count in (100_000, 1_000_000):
            with open(Path(folder, "links.csv"), "w") as file:
                file.write("source,target,reliability\n")
                file.writelines(
                    f"n{row // 3},n{chance.randrange(count // 3)},{chance.uniform(0.9, 1):.6f}\n"
                    for row in range(count)
                )
            rows.append((count, *measure("-c", _LOAD, config)[1:]))
    return table(("Rows", "Seconds", "Peak MiB"), rows)
