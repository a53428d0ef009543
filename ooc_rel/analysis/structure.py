"""Runs the analyses that need no solve. They come first, so that a job stopped by the clock has them."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Analysis

log = logging.getLogger(__name__)


class OutOfTimeError(Exception):
    pass


def _tasks(problem: Problem, wanted: Analysis, nodes: int) -> dict[str, Callable[[Callable[[], None]], Any]]:
    from ooc_rel.analysis.hops import expected_hops
    from ooc_rel.analysis.listings import listing

    return {
        "min_cuts": partial(listing, problem, False, wanted.min_cuts or 0, nodes),
        "min_paths": partial(listing, problem, True, wanted.min_paths or 0, nodes),
        "expected_hops": partial(expected_hops, problem, nodes),
    }


def update_structure(
    stored: dict[str, Any], problem: Problem, wanted: Analysis, memory: int, check: Callable[[], None]
) -> None:
    """Bring `stored` into line with what is wanted. Each entry is what was asked for, and the answer."""
    asked = {
        "min_cuts": wanted.min_cuts,
        "min_paths": wanted.min_paths,
        "expected_hops": wanted.expected_hops or None,
    }
    for name, request in asked.items():
        if name in stored and stored[name][0] != request:
            del stored[name]
        if request is None or name in stored:
            continue
        from ooc_rel.minsets.diagrams import BYTES_A_NODE

        log.info("Analysis: %s", name)
        try:
            stored[name] = [request, _tasks(problem, wanted, memory // BYTES_A_NODE)[name](check)]
        except OutOfTimeError:
            log.warning("%s is left out: it needs more than half of stop.time. Run again with more.", name)
        else:
            if stored[name][1] is None:
                log.warning("%s is null: there is no path, or the network is too large for it.", name)
