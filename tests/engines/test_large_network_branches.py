"""The code that only large networks reach, forced on small ones, under every mix of features."""

import math
from contextlib import ExitStack
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel import minsets
from ooc_rel.engines.sandwich import tuning as sandwich
from ooc_rel.minsets import Likeliest
from tests.oracle import Case, cases
from tests.support import assert_encloses, assert_tightens, cramped, problem_of, solve_case

FEATURES = ("many_terminals", "failing_nodes", "directed", "sharing", "grouped")
MIXES = [dict(zip(FEATURES, mix, strict=True)) for mix in product((False, True), repeat=len(FEATURES))]
every_mix = pytest.mark.parametrize("mix", MIXES, ids=lambda mix: "+".join(filter(mix.get, mix)) or "plain")


def search_instead_of_diagram(tune):
    tune(minsets.TUNING.override(widest=-1))
    return {"engine": "path-cut-bdd", "stop": {"levels": 4}}


def spilling(tune):
    tune(cramped())
    return {"engine": "obdd-a"}


def bounding_rounds(tune, islands_due=math.inf, **sizes):
    sizes |= {"scenario_words": 1, "first_arcs": 30, "islands_due": (islands_due, islands_due)}
    tune(sandwich.TUNING.override(widest_exact=0, **sizes))
    return {"engine": "sandwich", "stop": {"levels": 3}}


def pruned_minors(tune):
    return bounding_rounds(tune, first_beam_states=1, traced_states=(40, 40))


def spilled_minors(tune):
    tune(cramped())
    return bounding_rounds(tune)


def many_drafts(tune):
    return bounding_rounds(tune, states_for_more_units=(0,))


def islands(tune):
    return bounding_rounds(tune, 0.0, call_arcs=7, dense_degree=1)


@every_mix
@settings(max_examples=5)
@given(st.data())
def test_every_branch_encloses_the_truth(mix, data):
    case = data.draw(cases(**mix, most_parts=9))
    truth = case.unreliability()
    for force in (search_instead_of_diagram, spilling, pruned_minors, spilled_minors, many_drafts, islands):
        with ExitStack() as overrides:
            config = force(overrides.enter_context)
            if config["engine"] != "path-cut-bdd" or len(case.terminals) == 2:
                result, rows = solve_case(case, **config)
                assert_encloses(result, truth)
                assert_tightens(rows)


@every_mix
@settings(max_examples=25)
@given(st.data())
def test_the_search_finds_every_minimal_set_and_no_other(mix, data):
    case = data.draw(cases(**mix, most_parts=8))
    problem = problem_of(case)
    likeliest, names = Likeliest(problem), problem.network.part_names()
    for of_paths, found in ((True, likeliest.paths()), (False, likeliest.cuts())):
        listed = [sorted(names[part] for part in parts) for parts in found if parts is not None]
        assert sorted(listed) == sorted(sorted(map(str, parts)) for parts in case.minimal_sets(of_paths))


SHARED = dict.fromkeys("ABC", "0.9")
BYPASS = Case([(0, 1, "A"), (1, 2, "B"), (1, 3, "A"), (3, 2, "C")], SHARED, [0, 2], {3: "0.9"})
FAILING_END = Case([(0, 1, "A"), (1, 2, "B"), (1, 2, "A")], SHARED, [0, 2], {2: "0.9"})


@pytest.mark.parametrize(("case", "truth"), [(BYPASS, "0.1171"), (FAILING_END, "0.19")])
def test_a_node_behind_a_shared_component_stays_in_its_path(tune, case, truth):
    assert_encloses(solve_case(case, engine="path-cut-bdd")[0], Fraction(truth))
    config = search_instead_of_diagram(tune) | {"stop": {"threshold": 0.11}}
    result, _ = solve_case(case, **config, analysis={"min_paths": 9})
    assert result.verdict == "above"
    assert all(entry["components"] for entry in result.min_paths["top"])


def test_a_terminal_that_never_works_leaves_no_mean_length():
    case = Case([(0, 1, "A"), (1, 2, "B")], SHARED, [0, 2], {2: "0"})
    result, _ = solve_case(case, analysis={"expected_hops": True})
    assert (result.unreliability.lower, result.expected_hops) == (1, None)
