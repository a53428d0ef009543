"""A problem and how to solve it, whichever way it came in."""

from dataclasses import dataclass
from pathlib import Path

from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings


@dataclass(frozen=True)
class Request:
    """`engine_place` is where the engine was chosen, as the start of a message."""

    problem: Problem
    settings: Settings
    workdir: Path
    engine_place: str
