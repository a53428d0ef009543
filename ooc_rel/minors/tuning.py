"""How hard the minors are pruned at first, and how much sampling goes into refining them."""

from ooc_rel.model.tuning import Tuning


class MinorsTuning(Tuning):
    # The beam of a first solve, times its steps. More gives tighter first bounds, but not within a second.
    first_beam_states: int = 8_000_000
    # Words of 64 samples in one draw. More choose better detours, and take longer.
    sample_words: int = 64
    # The fewest and the most states in the diagram that samples are drawn from. More draw rarer cuts, and
    # cost 20 bytes each.
    traced_states: tuple[int, int] = (500_000, 4_000_000)
    # A larger solve saves more by thresholds that differ from step to step than their pilot run costs.
    states_worth_a_pilot: float = 4e6
    # Nodes that are farther from the source are bounded in strips, and by flows that end on the way.
    far_hops: int = 45
    # How far such a flow goes past the nearer targets. Longer ones find longer cuts, and take longer.
    flow_hops: int = 8


TUNING = MinorsTuning()
