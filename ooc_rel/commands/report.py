"""`report`: write `report.html` for a running, killed or finished job."""

import time
from argparse import Namespace
from contextlib import suppress
from typing import Any

from ooc_rel.analysis.listings import by_search
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.minsets.background import finished
from ooc_rel.errors import InputError
from ooc_rel.graph.risk_groups import without_memberships
from ooc_rel.model.problem import Problem
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.workdir import REPORT, Workdir

_CUTS = 10
_SECONDS_FOR_CUTS = 15.0


def _likeliest_cuts(problem: Problem) -> dict[str, Any] | None:
    load_kernels("ooc_rel.engines.minsets.oracles")
    deadline = time.monotonic() + _SECONDS_FOR_CUTS

    def check() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    with suppress(TimeoutError):
        return finished(by_search(without_memberships(problem), False, _CUTS), check)
    return None


def execute(arguments: Namespace, signals: Signals) -> None:
    workdir = Workdir(arguments.workdir)
    with signals.immediate():
        try:
            from ooc_rel.report.page.page import render
        except ImportError as error:
            raise InputError(
                f"The report needs {error.name}. Install it with: pip install 'ooc-rel[report]'"
            ) from None
        checkpoint, result = workdir.observe()
        workdir.check_output(REPORT)
        problem = workdir.read_job(checkpoint.job_id).problem
        cuts = result.min_cuts if result.min_cuts and result.min_cuts["top"] else _likeliest_cuts(problem)
        page = render(workdir.path.resolve().name.removesuffix(".run"), problem, checkpoint, result, cuts)
    workdir.write_output(REPORT, page)
    print(workdir.path / REPORT)
