"""Probability mass, and its exact summation."""

from collections.abc import Iterable
from typing import NamedTuple


class Tally(NamedTuple):
    """Limits on how much of some probability mass ends up cut, and how much connected.

    Tallies of disjoint events add. All four figures are sums of products, so none suffers cancellation.
    """

    cut_lower: float = 0.0
    cut_upper: float = 0.0
    connected_lower: float = 0.0
    connected_upper: float = 0.0

    @classmethod
    def settled(cls, cut_mass: float, connected_mass: float) -> "Tally":
        return cls(cut_mass, cut_mass, connected_mass, connected_mass)

    @classmethod
    def undecided(cls, mass: float) -> "Tally":
        return cls(0.0, mass, 0.0, mass)

    @property
    def open_mass(self) -> float:
        """The mass still in doubt, read from the smaller side, where subtraction loses least."""
        if self.cut_upper < self.connected_upper:
            return self.cut_upper - self.cut_lower
        return self.connected_upper - self.connected_lower


_QUANTUM_BITS = 1074  # every double is a whole multiple of 2**-1074


def _quanta(mass: float) -> int:
    numerator, denominator = mass.as_integer_ratio()
    return numerator << (_QUANTUM_BITS + 1 - denominator.bit_length())


class TallySum(NamedTuple):
    """A sum of tallies without rounding: order cannot matter, and a term can be taken out again."""

    quanta: tuple[int, ...] = (0, 0, 0, 0)

    def plus(self, tallies: Iterable[Tally], sign: int = 1) -> "TallySum":
        totals = list(self.quanta)
        for tally in tallies:
            for side, mass in enumerate(tally):
                totals[side] += sign * _quanta(mass)
        return TallySum(tuple(totals))

    def minus(self, tallies: Iterable[Tally]) -> "TallySum":
        return self.plus(tallies, sign=-1)

    def rounded(self) -> Tally:
        return Tally(*(total / (1 << _QUANTUM_BITS) for total in self.quanta))
