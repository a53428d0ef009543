"""The code that only large networks reach, forced on small ones, under every mix of features."""

import math
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import product
from random import Random
from unittest.mock import patch

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ooc_rel import islanding, minors, minsets, montecarlo
from ooc_rel.analysis import influence
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.sandwich import tuning as sandwich
from ooc_rel.engines.sandwich.tags import ISLANDING, NEXT_MINORS, SAMPLING
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.islanding import searches
from ooc_rel.minors import LOWER, UPPER, MinorPair, RoundTargets, pair, refinement
from ooc_rel.minors.targets import Pruning
from ooc_rel.minsets import Likeliest
from ooc_rel.runtime import tuning as runtime
from tests.oracle import Case, any_case, cases, irreducible, with_sources
from tests.support import assert_encloses, assert_tightens, cramped, problem_of, solve_case, watched_work

FEATURES = ("many_terminals", "failing_nodes", "directed", "sharing", "grouped")
MIXES = [dict(zip(FEATURES, mix, strict=True)) for mix in product((False, True), repeat=len(FEATURES))]
every_mix = pytest.mark.parametrize("mix", MIXES, ids=lambda mix: "+".join(filter(mix.get, mix)) or "plain")


def search_instead_of_diagram(tune):
    tune(minsets.TUNING.override(widest=-1))
    return {"engine": "path-cut-bdd", "stop": {"levels": 4}}, lambda seen: seen.records  # paths and cuts


def has_buckets(seen):
    return any(unit.bucket is not None for unit in seen.units)


def spilling(tune):
    tune(cramped(4, window_decisions=1, most_splits=1, call_states=1, longest_first_level=2, longest_level=8))
    return {"engine": "obdd-a"}, has_buckets


def bounding_rounds(tune, islanding_due=math.inf, **sizes):
    tune(minors.TUNING.override(sample_words=1))
    tune(islanding.TUNING.override(first_arcs=30))
    sizes.setdefault("states_beside_planning", (0, math.inf))
    tune(sandwich.TUNING.override(widest_exact=0, islanding_due=(islanding_due, islanding_due), **sizes))
    return {"engine": "sandwich", "stop": {"levels": 3}}


def calls_of(tune, owner, name):
    """A list that gets the arguments and the result of each call."""
    calls, function = [], getattr(owner, name)

    def noted(*arguments):
        calls.append((arguments, result := function(*arguments)))
        return result

    tune(patch.object(owner, name, noted))
    return calls


def whole_minors():
    """The first minors of a small network reduce to nothing, and would leave no state to spill or prune."""
    return patch.object(refinement, "first_minors", lambda network, side: MinorPair.trivial(network).whole())


def pruned_minors(tune):
    tune(whole_minors())
    tune(patch.object(RoundTargets, "pruning", lambda *_: Pruning(0.05, 0.01, 1)))
    tune(minors.TUNING.override(traced_states=(40, 40)))
    config = bounding_rounds(tune)
    return config, lambda seen: any(name.startswith("dropped") for name in seen.figures)


def spilled_minors(tune):
    tune(cramped(4, window_decisions=1))
    tune(whole_minors())
    return bounding_rounds(tune, pass_states=1), has_buckets


def planning_after_solving(tune):
    def is_kept_apart(seen):
        solves = [tags for tags in seen.passes if {UPPER, LOWER} & tags]
        return solves and not any({SAMPLING, NEXT_MINORS} & tags for tags in solves)

    tune(whole_minors())
    return bounding_rounds(tune, states_beside_planning=(0, 0)), is_kept_apart


def planning_beside_solving(tune):
    def is_beside(seen):
        return any({UPPER, LOWER} & tags and {SAMPLING, NEXT_MINORS} & tags for tags in seen.passes)

    tune(whole_minors())
    return bounding_rounds(tune), is_beside


def too_wide_to_prune_whole(tune):
    tune(patch.object(ArrayNetwork, "is_mostly_terminals", True))  # so that only the width stands in the way
    tune(patch.multiple(pair, _WIDEST_PRUNED_WHOLE=0, _WIDEST_DIRECTED=0))
    limits = calls_of(tune, pair, "widest_prunable")
    return bounding_rounds(tune), lambda seen: limits and any(SAMPLING in tags for tags in seen.passes)


def many_refinements(tune):
    tune(minors.TUNING.override(states_worth_a_pilot=0))
    config = bounding_rounds(tune, states_for_more_units=(0,))
    return config, lambda seen: any(unit.task[:3] == (NEXT_MINORS, UPPER, 1) for unit in seen.units)


def searches_of(tune, name):
    """Those of the job, without that of a `warm_up`."""
    load_kernels(*islanding.KERNELS)
    return calls_of(tune, searches, name)


def islands(tune):
    def has_coloured_if_it_can(seen):
        (network, *_), _ = (colourings or by_paths)[0]
        parts, fails = network.links[:, 2].tolist(), network.probabilities["fails"]
        is_plain = not (network.directed or len({*parts}) < len(parts) or fails[1 : network.node_count].any())
        return {ISLANDING} in seen.passes and bool(colourings) == is_plain

    tune(islanding.TUNING.override(call_arcs=7, dense_degree=1, call_cuts=1))
    colourings, by_paths = searches_of(tune, "search_by_colouring"), searches_of(tune, "search_by_paths")
    return bounding_rounds(tune, 0.0), has_coloured_if_it_can


def islands_short_of_stack(tune):
    """With no threshold, only a full stack leaves a branch unresolved."""
    tune(islanding.TUNING.override(first_threshold=0, stack_parts=2))
    calls = searches_of(tune, "search_by_paths")
    return bounding_rounds(tune, 0.0), lambda seen: any(0 < found.unresolved < math.inf for _, found in calls)


def islands_short_of_room(tune):
    def has_forgotten_cuts(seen):
        with islanding.TUNING.override(cut_numbers=10_000):
            return any(len(search(*arguments).cuts) > len(found.cuts) for arguments, found in calls)

    def without_spare_room(*arguments, new_tree=searches._tree):
        tree = new_tree(*arguments)
        return tree._replace(cuts=tree.cuts[: islanding.TUNING.cut_numbers])

    load_kernels(*islanding.KERNELS)
    tune(patch.object(searches, "_tree", without_spare_room))
    tune(islanding.TUNING.override(first_threshold=0, cut_numbers=4))
    search, calls = searches.search_by_paths, searches_of(tune, "search_by_paths")
    return bounding_rounds(tune, 0.0), has_forgotten_cuts


BRANCHES = (
    search_instead_of_diagram,
    spilling,
    pruned_minors,
    spilled_minors,
    planning_after_solving,
    planning_beside_solving,
    too_wide_to_prune_whole,
    many_refinements,
    islands,
    islands_short_of_stack,
    islands_short_of_room,
)


@every_mix
def test_every_branch_runs_and_encloses_the_truth(mix):
    case = irreducible(Random(MIXES.index(mix)), **mix)
    assert reduce_problem(problem_of(case)).link_count >= 6
    truth = case.unreliability()
    for force in BRANCHES[mix["many_terminals"] :]:
        with ExitStack() as overrides:
            config, has_run = force(overrides.enter_context)
            seen = overrides.enter_context(watched_work())
            result, rows = solve_case(case, **config)
        assert has_run(seen), force.__name__
        assert_encloses(result, truth)
        assert_tightens(rows)


def test_colouring_runs_on_a_plain_network(tune):
    config, _ = islands(tune)
    colourings = searches_of(tune, "search_by_colouring")
    solve_case(irreducible(Random(0)), **config)
    assert any(found.branches for _, found in colourings)


@settings(max_examples=30)
@given(any_case(9, directed=None) | with_sources(any_case(8, directed=None)), st.sampled_from(BRANCHES))
def test_no_branch_stumbles_over_loops_dead_links_or_sources(case, force):
    with ExitStack() as overrides:
        config, _ = force(overrides.enter_context)
        assume(config["engine"] != "path-cut-bdd" or len(problem_of(case).terminals) == 2)
        assert_encloses(solve_case(case, **config)[0], case.unreliability())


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
    config = search_instead_of_diagram(tune)[0] | {"stop": {"threshold": 0.11}}
    result, _ = solve_case(case, **config, analysis={"min_paths": 9})
    assert result.verdict == "above"
    assert all(entry["components"] for entry in result.min_paths["top"])


def test_a_terminal_that_never_works_leaves_no_mean_length():
    case = Case([(0, 1, "A"), (1, 2, "B")], SHARED, [0, 2], {2: "0"})
    result, _ = solve_case(case, analysis={"expected_hops": True})
    assert (result.unreliability.lower, result.expected_hops) == (1, None)


def test_paths_that_leave_a_source_unused_still_give_bounds(tune):
    case = replace(irreducible(Random(0)), terminals=[4], sources=[0, 1, 2])
    config, _ = search_instead_of_diagram(tune)
    assert_encloses(solve_case(case, **config)[0], case.unreliability())


def test_a_long_level_is_left_as_soon_as_its_bounds_meet_the_goal(tune):
    case = replace(irreducible(Random(0), values=["0.3"]), terminals=[*range(5)])
    tune(cramped(4, window_decisions=1, shortest_level=10**6))
    tune(runtime.TUNING.override(long_level_records=0))
    result, _ = solve_case(case, engine="obdd-h", stop={"threshold": float(case.unreliability() * 4 / 5)})
    assert (result.status, result.levels, result.records > 0) == ("decided", 0, True)
    assert_encloses(result, case.unreliability())


def test_repairs_that_take_many_calls_gain_the_same(tune):
    case = replace(irreducible(Random(0), values=["0.7"]), sources=[0])
    tune(influence.TUNING.override(tries_exact=False, most_seconds_for_rows=0))
    whole = solve_case(case, "each", analysis={"importance": True})[0].importance
    tune(montecarlo.TUNING.override(call_arcs=0))
    assert solve_case(case, "each", analysis={"importance": True})[0].importance == whole
    assert whole[0]["birnbaum"] > 0


def test_a_short_solve_does_not_wait_for_the_next_rounds_planning():
    with ExitStack() as overrides:
        usual = sandwich.TUNING.states_beside_planning
        overrides.enter_context(whole_minors())
        config = bounding_rounds(overrides.enter_context, states_beside_planning=usual)
        seen = overrides.enter_context(watched_work())
        solve_case(irreducible(Random(0)), **config)
    solves = [tags for tags in seen.passes if {UPPER, LOWER} & tags]
    assert solves
    assert not any({SAMPLING, NEXT_MINORS} & tags for tags in solves)


def test_the_whole_network_is_ordered_once_for_both_bounds():
    case = irreducible(Random(0))
    with ExitStack() as overrides:
        tune = overrides.enter_context
        tune(patch.object(ArrayNetwork, "is_mostly_terminals", True))
        orderings = calls_of(tune, refinement, "order_minor")
        result, _ = solve_case(case, **bounding_rounds(tune))
    assert {minor.side for _, minor in orderings} == {UPPER}
    assert result.status == "exact"
    assert_encloses(result, case.unreliability())
