"""Prints the seconds that `ooc_rel.run` takes for the job in a JSON text, once the kernels are loaded."""

import json
import sys
import tempfile
import time
from pathlib import Path

import ooc_rel
from ooc_rel.compiled.cache import modules_with_kernels
from ooc_rel.compiled.warmup import load_kernels
from scripts.benchmark.harness import grid


def main(job: str) -> None:
    load_kernels(*modules_with_kernels())
    for text in (json.dumps(grid(4, 4)), job):  # the first only has the rest of the package imported
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "job.yaml")).write_text(text)
            started = time.monotonic()
            ooc_rel.run(path)
            seconds = time.monotonic() - started
    print(seconds)


if __name__ == "__main__":
    main(sys.argv[1])
