"""Runs the analyses that need no solve. They come first, so that a job stopped by the clock has them."""

import logging
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, TypeVar

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.minsets.background import finished, in_background
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Analysis

log = logging.getLogger(__name__)

T = TypeVar("T")
_PATIENCE_FOR_A_DIAGRAM = 60.0
_HEARTBEAT_SECONDS = 10.0


class _OutOfTimeError(Exception):
    pass


class Structure:
    """`clock` gives the seconds of this invocation; no analysis goes on past `deadline`."""

    def __init__(self, problem: Problem, memory: int, clock: Callable[[], float], deadline: float) -> None:
        self._problem, self._memory, self._clock, self._deadline = problem, memory, clock, deadline

    def _run(self, steps: Generator[None, None, T], deadline: float) -> T:
        last_heartbeat = self._clock()

        def check() -> None:
            nonlocal last_heartbeat
            if self._clock() > deadline:
                raise _OutOfTimeError
            if self._clock() > last_heartbeat + _HEARTBEAT_SECONDS:
                last_heartbeat = self._clock()
                log.info("  still analysing")

        with closing(in_background(steps)) as running:
            return finished(running, check)

    def _if_feasible(self, steps: Generator[None, None, T | None]) -> T | None:
        now = self._clock()
        try:
            return self._run(steps, now + min(_PATIENCE_FOR_A_DIAGRAM, (self._deadline - now) / 2))
        except _OutOfTimeError:
            return None

    def _answer(self, name: str, most: int) -> dict[str, Any] | None:
        """Fields of the result."""
        from ooc_rel.analysis import listings
        from ooc_rel.engines.minsets.diagrams import BYTES_A_NODE

        problem, nodes, of_paths = self._problem, self._memory // BYTES_A_NODE, name == "min_paths"
        load_kernels("ooc_rel.graph.ordering.search")
        load_kernels("ooc_rel.engines.frontier.tracing")
        if name == "expected_hops":
            from ooc_rel.analysis.hops import expected_hops

            return self._run(expected_hops(problem), self._deadline)
        if listing := self._if_feasible(listings.by_diagram(problem, of_paths, most, nodes)):
            return {name: listing}
        load_kernels("ooc_rel.engines.minsets.oracles")
        return {name: self._run(listings.by_search(problem, of_paths, most), self._deadline)}

    def update(self, stored: dict[str, Any], wanted: Analysis, remarks: Remarks) -> None:
        """Bring `stored` into line with what is wanted. Each entry is what was asked for, and its fields."""
        asked = {
            "min_cuts": wanted.min_cuts,
            "min_paths": wanted.min_paths,
            "expected_hops": wanted.expected_hops or None,
        }
        for name, request in asked.items():
            if name in stored and (stored[name][0] != request or stored[name][1] is None):
                del stored[name]
            if request is None or name in stored:
                continue
            log.info("Analysis: %s", name)
            try:
                stored[name] = [request, self._answer(name, request)]
            except _OutOfTimeError:
                stored[name] = [request, None]
            if stored[name][1] is None:
                remarks.warn(
                    f"{name} is null: it needs more time, or the network is too wide or never connected."
                )
