"""The record of a reduction: replayed forward for other probabilities, or backward for importance."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from ooc_rel.model.probability import BROKEN, PERFECT, Probability, weight_of
from ooc_rel.model.tally import from_quanta, to_quanta

# The kinds of fold. All but REQUIRED make one new part, numbered next.
SERIES = "series"  # a link, a node and a link
PARALLEL = "parallel"
DEGREE_2 = "degree_2"  # the two links of a terminal between terminals
REQUIRED = "required"  # a part that success cannot do without; with none, there is no success


class Fold(NamedTuple):
    """One step of a reduction, and the parts that it takes."""

    kind: str
    inputs: Sequence[int]


def _normalised(works: float, fails: float) -> Probability:
    total = works + fails
    return Probability(works / total, fails / total) if total else BROKEN


def combine(kind: str, inputs: Sequence[Probability]) -> tuple[Probability | None, Probability]:
    """The part that a fold makes of its `inputs`, and the probability that it requires to work."""
    if kind == REQUIRED:
        return None, inputs[0] if inputs else BROKEN
    one, other = inputs[0], inputs[-1]
    if kind == SERIES:
        return _normalised(*one.in_series(inputs[1]).in_series(other)), PERFECT
    either = _normalised(*one.in_parallel(other))
    if kind == PARALLEL:
        return either, PERFECT
    # One of the links must work; given that, they join the terminal's neighbours if both do.
    return _normalised(one.works * other.works, one.works * other.fails + one.fails * other.works), either


def with_required(factor: Probability, required: Probability) -> Probability:
    return _normalised(*factor.in_series(required)) if required.fails else factor


def replay(
    folds: Sequence[Fold], first: Sequence[Probability]
) -> tuple[list[Probability], list[Probability]]:
    """The probabilities of all parts, and what each fold requires."""
    probabilities, required = list(first), []
    for kind, inputs in folds:
        made, needed = combine(kind, [probabilities[part] for part in inputs])
        probabilities += [made] if made else []
        required.append(needed)
    return probabilities, required


class Influence(NamedTuple):
    """A part's bearing on the answer. The three add up to 1, yet each is a sum of products of its own."""

    cut_anyway: float  # the probability of being cut although the part works
    pivotal: float  # Birnbaum's importance
    connected_anyway: float

    def answer(self, own: Probability) -> Probability:
        """The whole problem's probabilities, given the part's `own`."""
        return Probability(
            self.connected_anyway + own.works * self.pivotal, self.cut_anyway + own.fails * self.pivotal
        )

    def behind(self, required: Probability) -> "Influence":
        """The same, once something `required` is put in series with the whole."""
        works, fails = required
        return Influence(fails + works * self.cut_anyway, works * self.pivotal, works * self.connected_anyway)


class _Requirements:
    """What any run of folds requires. Exact sums of logarithms can be subtracted without loss."""

    def __init__(self, required: Sequence[Probability]) -> None:
        self._before = [0, *accumulate(to_quanta(weight_of(*probability)) for probability in required)]

    def between(self, first: int, last: int) -> Probability:
        quanta = self._before[last] - self._before[first]
        return Probability.of_weight(from_quanta(quanta)) if quanta else PERFECT


def _shares(kind: str, inputs: Sequence[Probability], made: Influence) -> list[Influence]:
    """The influence of each input, from that of the part that they make."""
    cut, pivotal, connected = made
    if kind == SERIES:
        rests = [inputs[index - 1].in_series(inputs[index - 2]) for index in range(3)]
        return [Influence(cut + fails * pivotal, works * pivotal, connected) for works, fails in rests]
    if kind == PARALLEL:
        return [Influence(cut, fails * pivotal, connected + works * pivotal) for works, fails in inputs[::-1]]
    if kind == DEGREE_2:
        return [
            Influence(cut + fails * pivotal, fails * connected + works * pivotal, works * connected)
            for works, fails in inputs[::-1]
        ]
    return [Influence(cut, connected, 0.0) for _ in inputs]


class Unfolding:
    """Takes influences in the reduced problem back to the `first` parts, as often as is asked."""

    def __init__(self, folds: Sequence[Fold], first: Sequence[Probability]) -> None:
        self._folds, self._first_count = folds, len(first)
        self._probabilities, required = replay(folds, first)
        self._requirements = _Requirements(required)

    def __call__(self, left: Mapping[int, Influence], answer: Probability) -> list[Influence]:
        """Each first part's influence, from the reduced problem's `answer` and the parts `left` in it."""
        probabilities, requirements = self._probabilities, self._requirements
        end, unmade = len(self._folds), len(probabilities)
        # An influence holds for the problem as it stood before the fold whose number is kept with it.
        known = {part: (influence, end) for part, influence in left.items()}
        idle = (Influence(answer.fails, 0.0, answer.works), end)

        def influence_before(fold: int, part: int) -> Influence:
            influence, since = known.get(part, idle)
            required = requirements.between(fold, since)
            return influence if required is PERFECT else influence.behind(required)

        for index in reversed(range(end)):
            kind, inputs = self._folds[index]
            unmade -= kind != REQUIRED
            made = influence_before(index + 1, -1 if kind == REQUIRED else unmade)
            shares = _shares(kind, [probabilities[part] for part in inputs], made)
            for part, share in zip(inputs, shares, strict=True):
                known[part] = share, index
        return [influence_before(0, part) for part in range(self._first_count)]
