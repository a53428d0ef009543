"""How much the sampler plans, and how many samples it draws at a time. Seconds are nominal: see `costs`."""

from dataclasses import dataclass

from ooc_rel.model.tuning import Tuning


@dataclass
class SamplingTuning(Tuning):
    # Steps of planning. Each has a pilot sample, and the more there may be, the wider the pilots' intervals.
    most_steps: int = 24
    # Planning ends once sampling should take no more than this many times what it has cost.
    sampling_to_planning: float = 2.0
    # A longer pilot foresees the work better.
    pilot_seconds: float = 0.02
    # The control, and the kinds of envelope, that are tried.
    leads: tuple[str, ...] = ("control", "sub-network", "islands", "strengthened")
    # In an envelope. More make it tighter, and cost 28 bytes each while it is built.
    most_states: int = 1_500_000
    # Words of 64 scenarios for all parts in a batch, which should stay in cache; and the most for one part.
    batch_words: int = 1 << 18
    most_words: int = 256
    # Arcs in one call of the kernel that tries repairs: a tenth of a second, for which a signal may wait.
    call_arcs: int = 20_000_000
    # Of a unit, the least and the most. A run goes past its goal by one, and each costs a task's overhead.
    unit_seconds: tuple[float, float] = (0.01, 0.2)
    # In a level, the fewest and the most. More keep a larger cluster busy, but the solve waits for its turn.
    level_units: tuple[int, int] = (4, 2048)


TUNING = SamplingTuning()
