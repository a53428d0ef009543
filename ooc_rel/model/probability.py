"""A part's probabilities of working and of failing."""

from typing import NamedTuple


class Probability(NamedTuple):
    """Both probabilities are kept, because 1 - works loses every digit of a rare failure."""

    works: float
    fails: float

    def in_series(self, other: "Probability") -> "Probability":
        return Probability(self.works * other.works, self.fails + self.works * other.fails)

    def in_parallel(self, other: "Probability") -> "Probability":
        return Probability(self.works + self.fails * other.works, self.fails * other.fails)


PERFECT = Probability(1.0, 0.0)
BROKEN = Probability(0.0, 1.0)
