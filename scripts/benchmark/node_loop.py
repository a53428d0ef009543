"""Times one job for all rows, and a sample of the jobs for one row each, in this process.

Prints the number of rows, the seconds for all, and the mean seconds for one. The network is read once, and
the kernels are loaded beforehand, so neither counts against the loop.
"""

import json
import logging
import random
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from ooc_rel.inputs.config import load_config
from ooc_rel.inputs.request import Request
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import Result
from ooc_rel.runtime.invocation import invoke
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.stopping import Stopwatch

_SAMPLE = 12


def _timed(request: Request) -> tuple[Result, float]:
    with tempfile.TemporaryDirectory() as folder:
        started = time.monotonic()
        result = invoke(replace(request, workdir=Path(folder)), False, Stopwatch(), Signals())
        return result, time.monotonic() - started


def main() -> None:
    logging.disable(logging.WARNING)
    request, draws = load_config(Path(sys.argv[1])), random.Random(0)
    problem, settings = (
        request.problem,
        replace(request.settings, stop=replace(request.settings.stop, node_gap=None)),
    )
    customers = sorted(set(problem.terminals) - set(problem.sources))
    samples = (tuple(draws.sample(customers, 1 if problem.sources else 2)) for _ in range(_SAMPLE + 1))
    jobs = [
        replace(request, problem=Problem(problem.network, own, problem.sources), settings=settings)
        for own in samples
    ]
    _timed(replace(request, settings=replace(settings, stop=replace(settings.stop, levels=1))))
    _, *alone = (_timed(job)[1] for job in jobs)
    result, together = _timed(request)
    assert result.status in ("exact", "converged")
    print(
        json.dumps([len(customers) if problem.sources else problem.row_count, together, sum(alone) / _SAMPLE])
    )


main()
