"""The inclusion-exclusion expansion over all minimal tie sets or cut sets.

Stopping after an odd order overstates the chance of their union, and after an even one understates
it (Bonferroni). The terms alternate and cancel, so they are summed as exact rationals.
"""

import math
from collections import Counter
from collections.abc import Generator
from fractions import Fraction

from ooc_rel.engines.minsets.background import finished
from ooc_rel.engines.minsets.weights import weights_of
from ooc_rel.engines.protocol import Design, Estimate, HopelessError, Setup
from ooc_rel.engines.rounds import Round, RoundEngine
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Unit

MOST_SETS = 2000
_MOST_TERMS = 2e8
_MOST_PARTS = 400
_DIAGRAM_STATES = 100_000
_DIAGRAM_NODES = 1 << 21
_SECONDS_A_TERM = 3e-7
_TERMS_BETWEEN_YIELDS = 20_000

Sets = list[tuple[int, ...]]


def _all_sets(problem: Problem, of_paths: bool) -> Sets | None:
    from ooc_rel.engines.minsets.diagrams import DDMemoryError
    from ooc_rel.engines.minsets.families import Families

    families = Families(problem)
    build = families.paths if of_paths else families.cuts
    chances = problem.network.chances()
    try:
        family = finished(build(_DIAGRAM_STATES, _DIAGRAM_NODES))
    except DDMemoryError:
        return None
    if family is None or family.size() > MOST_SETS:
        return None
    return family.lightest(weights_of(chances, of_paths), MOST_SETS)


def _terms_to_end(sets: Sets) -> float:
    """Terms with the same union are merged, so there are never more than the unions possible."""
    parts = len({part for members in sets for part in members})
    return len(sets) * 2.0 ** min(len(sets), parts)


def design(problem: Problem, settings: Settings) -> Design:
    chances, stop, choices = problem.network.chances(), settings.stop, []
    if len(problem.network.links) > _MOST_PARTS:
        raise HopelessError(f"it has over {_MOST_PARTS} links")
    for of_paths in {"auto": (False, True), "ties": (True,), "cuts": (False,)}[settings.sets]:
        if (sets := _all_sets(problem, of_paths)) is not None:
            first_order = sum(math.prod(chances[part][not of_paths] for part in members) for members in sets)
            choices.append((min(_terms_to_end(sets), 2 * _MOST_TERMS), first_order, of_paths, sets))
    if not choices:
        raise HopelessError(f"it has over {MOST_SETS:,} minimal sets, or too many to count")
    terms, first_order, of_paths, sets = min(choices)
    if terms > _MOST_TERMS and not (stop.is_set and first_order < 1):
        raise HopelessError(f"its {len(sets):,} minimal sets give up to {_terms_to_end(sets):.0e} terms")
    setup = {"problem": problem.to_plain(), "limits": {"order": 2}, "sets": sets, "of_paths": of_paths}
    return Design(
        setup, lambda: Estimate(None, _terms_to_end(sets), 0, _terms_to_end(sets) * _SECONDS_A_TERM)
    )


def _exact(chance: Probability) -> tuple[Fraction, Fraction]:
    """The smaller figure holds the digits, and the two must add up to 1 exactly."""
    if chance.fails < chance.works:
        return 1 - Fraction(chance.fails), Fraction(chance.fails)
    return Fraction(chance.works), 1 - Fraction(chance.works)


class InclusionExclusion(RoundEngine):
    """A record is a term. A round sums all terms up to an even `order`; 0 means all orders."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._of_paths, chances = setup["of_paths"], self.problem.network.chances()
        self._masks = [sum(1 << part for part in members) for members in setup["sets"]]
        self._factors = [_exact(chance)[not self._of_paths] for chance in chances]
        self._ends_in = _terms_to_end(setup["sets"])
        self.roundings = 2 * len(chances)

    def unit_memory(self, unit: Unit) -> int:
        return 0  # unknown beforehand; the loop watches the memory in use

    def _unions(self, most: int) -> Generator[None, None, tuple[list[Counter[int]], int]]:
        """By order, the signed number of terms with each union; with no `most`, all in one."""
        orders, terms = [Counter({0: -1}), *(Counter[int]() for _ in range(most))], 0
        for mask in self._masks:
            for order in range(most, 0, -1) if most else [0]:
                for union, signed in list(orders[max(order - 1, 0)].items()):
                    if signed:
                        orders[order][union | mask] -= signed
                        terms += 1
                        if terms % _TERMS_BETWEEN_YIELDS == 0:
                            yield
        orders[0][0] += 1
        return orders, terms

    def _total(self, unions: Counter[int]) -> Generator[None, None, Fraction]:
        """Every factor has a power of two below the line, so the sum needs no division."""
        ratios = [(factor.numerator, factor.denominator.bit_length() - 1) for factor in self._factors]
        total, all_bits = 0, sum(bits for _, bits in ratios)
        for done, (union, signed) in enumerate(unions.items(), start=1):
            spare_bits = all_bits
            while union and signed:
                numerator, bits = ratios[(union & -union).bit_length() - 1]
                signed, spare_bits, union = signed * numerator, spare_bits - bits, union & union - 1
            total += signed << spare_bits
            if done % _TERMS_BETWEEN_YIELDS == 0:
                yield
        return Fraction(total, 1 << all_bits)

    def solve_round(self, known: Tally) -> Generator[None, None, Round]:
        order = self.limits["order"]
        orders, terms = yield from self._unions(order)
        lower = upper = Fraction(0)
        for unions in orders:
            upper, lower = lower, lower + (yield from self._total(unions))
        if not 0 < order < len(self._masks):
            upper = lower
        lower, upper = max(lower, Fraction(0)), min(upper, Fraction(1))
        union, rest = (float(lower), float(upper)), (float(1 - upper), float(1 - lower))
        tally = Tally(*rest, *union) if self._of_paths else Tally(*union, *rest)
        goes_to_end = self._ends_in <= min(_MOST_TERMS, terms * len(self._masks) ** 2)
        return Round(tally, terms, {"order": 0 if goes_to_end else order + 2})
