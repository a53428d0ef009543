"""The bounds on a sum of terms hold whatever the terms' own widths, and allow for all rounding."""

from fractions import Fraction
from random import Random

import numpy as np

from ooc_rel.model.intervals import Intervals
from ooc_rel.switching.staged_problem import signed_sum
from ooc_rel.switching.terms import NONE, Term
from tests.switching.oracle import Fault, Feeder, Line, Switch


def test_the_sum_is_enclosed_for_exact_terms_and_for_wide_ones():
    random, terms, spent = np.random.default_rng(1), [Term(0, NONE, NONE, 0)], NONE
    columns = [random.random(2000) / 100]
    for age in range(1, 200):  # so many that the roundings of the sum exceed those of one term
        has_storage = age % 3 == 0
        terms += [Term(age, age - 1, spent, 0), Term(age, age, spent := age if has_storage else spent, 0)]
        ended = columns[-1] * random.uniform(0.9, 1, 2000)
        columns += [ended, ended * random.uniform(*(1, 1.3) if has_storage else (0.9, 1), 2000)]
    columns = [own[:40] for own in columns]
    truths = [
        sum((-1) ** at * Fraction(value) for at, value in enumerate(row)) for row in np.array(columns).T
    ]
    for width in (0, 1e-3):
        ends = [
            Intervals(*(own * (1 + sign * width * random.random(40)) for sign in (-1, 1))) for own in columns
        ]
        for lower, truth, upper in zip(
            signed_sum(terms, ends).lower, truths, signed_sum(terms, ends).upper, strict=True
        ):
            assert Fraction(lower) <= truth <= Fraction(upper)
            assert width or upper - lower < 1e-11 * upper


def test_a_repair_that_only_just_outlasts_the_storage_keeps_its_bounds():
    """The two times are rounded to hours before they are subtracted."""
    links = {"main": Line("R", "A"), "riser": Line("A", "T")}
    for seconds in Random(1).sample(range(10**6, 10**7), 4):
        faults = {"main": Fault(Fraction(1, 10), Fraction(seconds + 1, 3600))}
        sources, valves = {"R": None, "T": Fraction(seconds, 3600)}, [Switch("main", "A", "valve")]
        feeder = Feeder(links, valves, faults, sources)
        found, truth = feeder.solve(["A"]).unreliability, feeder.unreliability((("R", "T"), ("A",)))
        assert 0 < Fraction(found.lower) <= truth <= Fraction(found.upper) < 1.001 * truth
