"""The layout of what the backward pass computes.

A state's *backward values* are its probabilities of ending cut and connected. A row of them has four columns
for importance, if that is wanted, then two for each point of a sweep. Birnbaum's importance is a difference
of values that may agree in all sixteen digits, so the first four are two double-doubles: a value and what
rounding left out of it.
"""

from typing import NamedTuple

CUT_COLUMN, CONNECTED_COLUMN, IMPORTANCE_COLUMNS = 0, 2, 4
# Rows start with those for dropped, connected and cut, so that a child's row is its number plus this.
OUTCOME_ROWS = 3


class StepSums(NamedTuple):
    """What the states before one step add up to. The first three are the `Influence` of its part on them."""

    cut_anyway: float
    pivotal: float
    connected_anyway: float
    cut_now: float  # the mass that the step itself settles
    connected_now: float


CUT_ANYWAY, PIVOTAL, CONNECTED_ANYWAY, CUT_NOW, CONNECTED_NOW = range(len(StepSums._fields))


def column_of_point(wants_importance: bool, point: int) -> int:
    """The first of its two; for the number of points, the length of a row."""
    return IMPORTANCE_COLUMNS * wants_importance + 2 * point


def step_figure(step: int, field: int) -> str:
    """The name under which the loop sums a field of `StepSums`."""
    return f"{step} {field}"


def root_figure(column: int) -> str:
    return f"root {column}"
