"""How a problem is to be solved: when to stop, and with what means."""

import re
from dataclasses import dataclass, field

from ooc_rel.model.probability import Probability

MINIMUM_MEMORY = 384 << 20
ADDRESS = re.compile(r"\w+://.+|[^/]+:[0-9]+")  # of a scheduler; anything else names its file


@dataclass(frozen=True)
class StopRules:
    relative_gap: float | None = None
    threshold: float | None = None
    time: float | None = None
    levels: int | None = None

    @property
    def wants_bounds(self) -> bool:
        return bool(self.relative_gap) or self.threshold is not None or self.levels is not None

    @property
    def is_set(self) -> bool:
        """Whether the job may end before it is exact."""
        return self.wants_bounds or self.time is not None


@dataclass(frozen=True)
class Analysis:
    importance: bool = False
    min_paths: int | None = None
    min_cuts: int | None = None
    expected_hops: bool = False
    sweep: tuple[Probability, ...] = ()


@dataclass(frozen=True)
class Resources:
    """Bytes and threads. None leaves the choice to the machine at hand."""

    memory: int | None = None
    disk: int | None = None
    workers: int | None = None
    scheduler: str | None = None


# The ways in which gobien-dotson cuts its tree down. The paper's plain algorithm uses none.
SHORTCUTS = ("prune", "polygons", "heavy_first", "credit", "finish")


@dataclass(frozen=True)
class Settings:
    engine: str = "auto"
    shortcuts: frozenset[str] = frozenset(SHORTCUTS)
    stop: StopRules = field(default_factory=StopRules)
    resources: Resources = field(default_factory=Resources)
    analysis: Analysis = field(default_factory=Analysis)
    sets: str = "auto"  # that inclusion-exclusion expands: ties or cuts
