"""The layout of what the backward pass computes.

A row of values has four columns for importance, if that is wanted, then two for each point of a sweep: the
chances of ending cut and connected. Birnbaum's importance is a difference of such chances, which may agree in
all sixteen digits, so the first four are two double-doubles: a value and what rounding left out of it.
"""

IMPORTANCE_COLUMNS = 4
# Rows of values start with those for the two fates, so that a child's row is its number plus this.
FATES = 2
# What a step adds up: an `Influence` as far as the states go on, then the mass that it cuts and connects.
SUMS = 5


def column_of_point(wants_importance: bool, point: int) -> int:
    """The first of its two; for the number of points, the length of a row."""
    return IMPORTANCE_COLUMNS * wants_importance + 2 * point


def sum_figure(step: int, kind: int) -> str:
    return f"{step} {kind}"


def root_figure(column: int) -> str:
    return f"root {column}"
