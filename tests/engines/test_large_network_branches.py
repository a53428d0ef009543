"""The code that only large networks reach, forced on small ones, under every mix of features."""

import math
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel.engines.frontier import two_way
from ooc_rel.engines.minsets import families
from ooc_rel.engines.minsets.likeliest import Likeliest
from ooc_rel.engines.sandwich import design, guide, minors
from ooc_rel.engines.sandwich.islands import rounds, survey
from tests.oracle import Case, cases
from tests.support import assert_encloses, assert_tightens, cramp, problem_of, solve_case

FEATURES = ("many_terminals", "failing_nodes", "directed", "sharing", "grouped")
MIXES = [dict(zip(FEATURES, mix, strict=True)) for mix in product((False, True), repeat=len(FEATURES))]
every_mix = pytest.mark.parametrize("mix", MIXES, ids=lambda mix: "+".join(filter(mix.get, mix)) or "plain")


def search_instead_of_diagram(patch):
    patch.setattr(families, "_WIDEST", -1)
    return {"engine": "path-cut-bdd", "stop": {"levels": 4}}


def spilling(patch):
    cramp(patch)
    patch.setattr(two_way, "LONE_STATES", 6)
    return {"engine": "obdd-a"}


def bounding_rounds(patch, islands_due):
    patch.setattr(design, "WIDEST_EXACT", 0)
    patch.setattr(minors, "FIRST_SURVEY", 3000)
    patch.setattr(rounds.Islands, "first_effort", lambda _: rounds.Effort(0.03, 30, islands_due))
    return {"engine": "sandwich", "stop": {"levels": 3}}


def pruned_minors(patch):
    patch.setattr(minors, "FIRST_BEAM", 1)
    patch.setattr(guide, "TRACED_STATES", 40)
    return bounding_rounds(patch, math.inf)


def spilled_minors(patch):
    cramp(patch)
    return bounding_rounds(patch, math.inf)


def islands(patch):
    patch.setattr(survey, "_CALL_ARCS", 7)
    return bounding_rounds(patch, 0.0)


@every_mix
@settings(max_examples=6)
@given(st.data())
def test_every_branch_encloses_the_truth(mix, data):
    case = data.draw(cases(**mix, most_parts=9))
    truth = case.unreliability()
    for force in (search_instead_of_diagram, spilling, pruned_minors, spilled_minors, islands):
        with pytest.MonkeyPatch.context() as patch:
            config = force(patch)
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
def test_a_node_behind_a_shared_component_stays_in_its_path(monkeypatch, case, truth):
    assert_encloses(solve_case(case, engine="path-cut-bdd")[0], Fraction(truth))
    config = search_instead_of_diagram(monkeypatch) | {"stop": {"threshold": 0.11}}
    result, _ = solve_case(case, **config, analysis={"min_paths": 9})
    assert result.verdict == "above"
    assert all(entry["components"] for entry in result.min_paths["top"])


def test_a_terminal_that_never_works_leaves_no_mean_length():
    case = Case([(0, 1, "A"), (1, 2, "B")], SHARED, [0, 2], {2: "0"})
    result, _ = solve_case(case, analysis={"expected_hops": True})
    assert (result.unreliability.lower, result.expected_hops) == (1, None)
