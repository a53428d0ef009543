"""How a problem is to be solved: when to stop, and with what means."""

from dataclasses import dataclass, field

MINIMUM_MEMORY = 384 << 20


@dataclass(frozen=True)
class StopRules:
    relative_gap: float | None = None
    threshold: float | None = None
    time: float | None = None
    levels: int | None = None


@dataclass(frozen=True)
class Resources:
    """Bytes and threads. None leaves the choice to the machine at hand."""

    memory: int | None = None
    disk: int | None = None
    workers: int | None = None


# The ways in which gobien-dotson cuts its tree down. The paper's plain algorithm uses none.
SHORTCUTS = ("prune", "polygons", "heavy_first", "credit", "finish")


@dataclass(frozen=True)
class Settings:
    engine: str = "auto"
    shortcuts: frozenset[str] = frozenset(SHORTCUTS)
    stop: StopRules = field(default_factory=StopRules)
    resources: Resources = field(default_factory=Resources)
