"""What one invocation gives to every loop that it runs."""

from dataclasses import dataclass, replace

from ooc_rel.model.settings import Settings
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.stopping import Stopwatch


@dataclass(frozen=True)
class Context:
    settings: Settings
    stopwatch: Stopwatch
    signals: Signals

    def with_settings(self, settings: Settings) -> "Context":
        return replace(self, settings=settings)
