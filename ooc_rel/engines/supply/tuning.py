"""How windows grow with the effort spent on them, and how rounds share the work out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ooc_rel.model.tuning import Tuning

SECONDS_A_STATE = 8e-8  # forward and backward
SECONDS_A_COST = 1.2e-8  # of an order


class Effort(NamedTuple):
    core: int  # nodes that a window is cut for
    margin: float  # it has no false cut that is so nearly as light as the true ones
    trials: int  # of looking for such cuts
    thickness: int  # it takes in the nodes so near as well, against the cuts of nodes and groups
    beam: int
    precision: float  # it drops states so much lighter than the unreliabilities at stake
    states: float  # roughly its cost


@dataclass
class SupplyTuning(Tuning):
    # A block this cheap is solved at first sight. Any other gets a rough run of so many states, which settles
    # its least reliable nodes and most of the mean. More would delay the first bounds.
    seconds_at_sight: float = 0.2
    states_at_sight: float = 4e6
    # Of `pairs`: the supplies that each get that effort in full, as more share it; and those that are first
    # seen in one round, which takes some seconds.
    supplies_at_sight: int = 50
    supplies_a_round: int = 100
    # Nodes of the supplies that stay split into blocks: some tens of MiB.
    nodes_kept: int = 150_000
    # A larger core shares more work, but makes the window wider for each of its nodes.
    first_core: int = 70
    first_beam: int = 12_000
    first_margin: float = 3.0
    # A window with more of the block takes all of it, which bounds both sides in one run.
    whole_share: float = 0.75
    # Beyond these a window would need more states than memory holds.
    most_reach: int = 10
    most_depth: int = 3
    # States of a round: fewer waste less on nodes that another window settles, but plan more often.
    shortest_round: float = 4e6
    # And the most: some seconds, after which the log and the stop rules get their turn.
    longest_round: float = 2e8
    # Of a unit: a tenth of a second, beside which its file costs little.
    unit_states: float = 1e6
    # An exact answer may take so many times as long as all the work before it.
    exact_share: float = 1.0
    # States that importance and frequency may spend on blocks that the job left open, or as many as it has.
    # More make them exact on wider networks, and are wasted on those that are too wide.
    completion_states: float = 5e7


TUNING = SupplyTuning()


def effort_at(reach: int, depth: int) -> Effort:
    """A window's sizes. `reach` grows while its minors differ, and `depth` while dropped states matter."""
    return Effort(
        core=math.ceil(TUNING.first_core * 1.3**reach / 2**depth),
        margin=TUNING.first_margin + 1.5 * reach,
        trials=round(200 * 1.5 ** min(reach, 6)),
        thickness=reach // 3,
        beam=TUNING.first_beam * 4**depth,
        precision=3e-7 * 0.2**reach * 0.1**depth,
        states=4e5 * 2.5 ** (reach + depth),
    )
