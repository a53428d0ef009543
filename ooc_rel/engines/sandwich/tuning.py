"""How the rounds begin, and how the two methods share the work. Effort is counted in states and arcs."""

from dataclasses import dataclass

from ooc_rel.frontier import WIDEST_EXACT
from ooc_rel.model.tuning import Tuning


@dataclass
class SandwichTuning(Tuning):
    # No exact program is kept in reserve for a wider network.
    widest_exact: int = WIDEST_EXACT
    # The exact answer is taken up once the rounds have cost this share of it, so they waste no more.
    share_before_exact: float = 0.1
    # The beam of a first solve, times its steps: the first bounds come within a second.
    first_beam_states: int = 8_000_000
    # Words of 64 scenarios in one draw. More choose better ears, and take longer.
    scenario_words: int = 64
    # The fewest and the most states in the diagram that scenarios are drawn from. More draw rarer cuts, and
    # cost 16 bytes each.
    traced_states: tuple[int, int] = (500_000, 4_000_000)
    # A solve of so many states is worth twice the units that draw scenarios, and twice the drafts.
    states_for_more_units: tuple[float, ...] = (4e6, 6e8, 3e9, 1e10)
    # A round of more states has most of them in levels too large for one table, which keep every core busy.
    states_in_buckets: float = 3e8
    # States of a pass: some seconds, which a kill may lose.
    pass_states: int = 200_000_000
    # States spent on minors before the first round of islands: where minors mostly do better, and elsewhere.
    islands_due: tuple[float, float] = (1_000_000_000, 0)
    # With so many links at every node, islands begin by colouring.
    dense_degree: int = 6
    # The first floor of islands, as a share of the mean probability that a terminal loses all its links.
    first_floor: float = 0.1
    # Arcs that each survey of the first round may look at: a tenth of a second.
    first_arcs: int = 10_000_000
    # Arcs in one call of the kernel, for which a signal may have to wait: some tens of milliseconds.
    call_arcs: int = 5_000_000
    # Of one survey: the numbers in the cuts that it keeps, and the parts on the paths of its open forks.
    # Beyond them cuts are forgotten, and branches bounded as they stand.
    cut_numbers: int = 1 << 18
    trail_parts: int = 1 << 16
    # Cuts in one call of the kernel: some tens of milliseconds, where they overlap much.
    call_cuts: int = 200
    # Islands retire once less than this share of their gap is unresolved. The rest comes from terminals that
    # are islanded together, which no lower floor can mend.
    least_unresolved_share: float = 0.1


TUNING = SandwichTuning()
