"""How the methods share the work, which is counted in states."""

from ooc_rel.frontier import WIDEST_EXACT
from ooc_rel.model.tuning import Tuning


class SandwichTuning(Tuning):
    # No exact program is kept in reserve for a wider network.
    widest_exact: int = WIDEST_EXACT
    # The exact run begins once the rounds have cost this share of it, so that they waste no more.
    share_before_exact: float = 0.1
    # Past each of these sizes, a solve is worth twice as many units that sample and refine its minors.
    states_for_more_units: tuple[float, ...] = (4e6, 6e8, 3e9, 1e10)
    # The next round is planned beside the solves of so many states. Fewer take far less time than planning,
    # and more are mostly in levels too large for one table.
    states_beside_planning: tuple[float, float] = (1.5e6, 3e8)
    # States of a pass: some seconds, which a kill may lose.
    pass_states: int = 200_000_000
    # States spent on minors before islanding first runs: where minors mostly do better, and elsewhere.
    islanding_due: tuple[float, float] = (1_000_000_000, 0)


TUNING = SandwichTuning()
