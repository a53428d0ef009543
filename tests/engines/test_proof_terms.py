"""Cases in which one term of a proof matters. `scripts/proof_terms.py` removes each, and must see a failure.

The rounding of a probability errs the same way in every link that has it, so it adds up along a chain. Both
directions are tried: 0.55 is rounded up, and 0.57 down.
"""

from fractions import Fraction
from itertools import combinations
from pathlib import Path
from random import Random

import networkx as nx
import numpy as np
import pytest

import ooc_rel
from ooc_rel import frontier
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.sampling import confidence, recipes
from ooc_rel.engines.sampling.findings import Findings
from ooc_rel.engines.sampling.importance import ImportanceStudy
from ooc_rel.engines.sampling.kernels import sampling_kernels
from ooc_rel.engines.sampling.plan import Plan
from ooc_rel.engines.sampling.population import population_of_terminals
from ooc_rel.engines.sampling.sampler import Sampler
from ooc_rel.engines.sampling.scheme import Control, Scheme
from ooc_rel.engines.sampling.tuning import TUNING as SAMPLING
from ooc_rel.engines.sandwich.islands import survey
from ooc_rel.engines.sandwich.minors.pair import Minors
from ooc_rel.engines.supply import knowledge, tasks
from ooc_rel.engines.supply.clusters import contract_clusters
from ooc_rel.engines.supply.entry import survey_kernels
from ooc_rel.engines.supply.findings import carry_out
from ooc_rel.engines.supply.setup import Setup
from ooc_rel.engines.supply.supplies import Supplies
from ooc_rel.engines.supply.tuning import TUNING as SUPPLY
from ooc_rel.graph.arcs import arcs_from
from ooc_rel.graph.first_bounds import first_proof
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.graph.sources import for_engines
from ooc_rel.inputs.graphs import graph_request
from ooc_rel.model.bounds import Bounds, Interval
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.probability import Probability
from ooc_rel.runtime import opening
from scripts.proof_terms import TERMS
from tests.engines.test_supply import cut_by_node
from tests.oracle import Case, irreducible
from tests.support import ROOT, assert_encloses, problem_of, request_of

both_ways = pytest.mark.parametrize("value", ["0.55", "0.57"])


@pytest.fixture
def engine_alone(monkeypatch):
    """The first bounds of a chain are exact, and would hide an engine's that are too wide."""
    monkeypatch.setattr(opening, "first_proof", lambda problem: (Bounds(), None))


def problem_from(graph, terminals, sources=None, **network):
    return graph_request(graph, terminals, network, {}, Path(), sources).problem


def assert_within(lower, truth, upper):
    assert Fraction(float(lower)) <= truth <= Fraction(float(upper))


def test_every_term_in_the_script_is_still_in_the_source():
    assert len({term.name for term in TERMS}) == len(TERMS)
    for term in TERMS:
        assert (ROOT / "ooc_rel" / term.file).read_text().count(term.text) == 1, term.name
        for test in term.tests:
            file, _, name = test.partition("::")
            assert f"def {name}" in (ROOT / "tests" / file).read_text(), term.name


@both_ways
@pytest.mark.parametrize(
    "engine", ["obdd-h", "sandwich", "gobien-dotson", "path-cut-bdd", "inclusion-exclusion"]
)
def test_an_engine_allows_for_rounding(engine_alone, engine, value):
    result = ooc_rel.solve(nx.path_graph(301), [0, 300], edge_reliability=value, engine=engine)
    assert_encloses(result, 1 - Fraction(value) ** 300)


@pytest.mark.parametrize("value", ["0.9999999999", "0.9999999997"])
def test_enumeration_allows_for_rounding(engine_alone, value):
    result = ooc_rel.solve(
        nx.path_graph(201), [0, 200], edge_reliability=value, engine="enumeration", levels=3
    )
    assert_encloses(result, 1 - Fraction(value) ** 200)


@both_ways
def test_a_sweep_allows_for_rounding(value):
    (row,) = ooc_rel.solve(nx.path_graph(301), [0, 300], edge_reliability=0.9, sweep=[value]).sweep
    assert_within(row["reliability"]["lower"], Fraction(value) ** 300, row["reliability"]["upper"])


def test_hops_allow_for_rounding():
    for count in (2, 3, 50):
        graph = nx.Graph(
            pair for at in range(count) for pair in ((at, at + 1), (at, -at - 1), (-at - 1, at + 1))
        )
        bounds = ooc_rel.solve(
            graph, [0, count], edge_reliability="0.1", expected_hops=True
        ).expected_hops_bounds
        assert_within(bounds["lower"], count * Fraction(118, 109), bounds["upper"])


@both_ways
def test_the_first_bounds_allow_for_rounding(value):
    for graph, cut in (
        (nx.path_graph([0, *range(2, 301), 1]), 1 - Fraction(value) ** 300),
        (nx.MultiGraph([(0, 1)] * 30), (1 - Fraction(value)) ** 30),
    ):
        assert_encloses(first_proof(problem_from(graph, [0, 1], edge_reliability=value)).bounds, cut)


@pytest.mark.parametrize("failure", ["1e-9", "3e-7", "1e-5"])
def test_the_first_bounds_of_rows_allow_for_rounding(failure):
    rows = Intervals.of(
        first_proof(problem_from(nx.path_graph(3001), "each", [0], edge_failure=failure)).rows
    )
    assert_within(rows.lower[-1], 1 - (1 - Fraction(failure)) ** 3000, rows.upper[-1])
    rows = Intervals.of(
        first_proof(problem_from(nx.MultiGraph([(0, 1)] * 25), "each", [0], edge_failure=failure)).rows
    )
    assert_within(rows.lower[-1], Fraction(failure) ** 25, rows.upper[-1])


@pytest.mark.parametrize("failure", ["1.6e-162", "1.9e-162", "1e-170"])
def test_a_product_that_underflows_is_enclosed(failure):
    """The first two are rounded up to the smallest double, and the last down to 0."""
    graph, cut = nx.MultiGraph([(0, 1)] * 2), Fraction(failure) ** 2
    assert_encloses(ooc_rel.solve(graph, [0, 1], edge_failure=failure), cut)
    row = ooc_rel.solve(graph, "each", sources=[0], edge_failure=failure).per_node[0]
    assert_within(row["unreliability_lower"], cut, row["unreliability_upper"])


def findings(problem, task):
    """The local bounds that a task finds, by node."""
    load_kernels(*survey_kernels(False))
    known = knowledge.nothing_known((1, (setup := Setup.of(problem, 0.0)).node_count))
    for nodes, rows, _ in carry_out(Supplies(setup), task):
        knowledge.take_in(known, knowledge.payload(setup, 0, nodes, rows))
    return known[0]


@pytest.mark.parametrize("failure", ["0.45", "0.43"])
def test_a_block_allows_for_rounding(failure):
    problem = for_engines(problem_from(nx.MultiGraph([(0, 1)] * 400), "each", [0], edge_failure=failure))
    found = findings(problem, tasks.Task(tasks.FIRST_SIGHT, 0))[1]
    assert_within(found["lower"], Fraction(failure) ** 400, found["upper"])


@pytest.mark.parametrize("failure", ["0.45", "0.43"])
def test_a_block_that_no_reduction_solves_allows_for_rounding(failure):
    graph = nx.MultiGraph([*combinations(range(4), 2)] * 100)
    found = findings(
        for_engines(problem_from(graph, "each", [0], edge_failure=failure)), tasks.Task(tasks.FIRST_SIGHT, 0)
    )
    links = [(*ends, index) for index, ends in enumerate(combinations(range(4), 2))]
    cut = Case(links, dict.fromkeys(range(6), 1 - Fraction(failure) ** 100), [0, 1]).unreliability()
    assert_within(found["lower"][1], cut, found["upper"][1])


def test_a_chain_of_blocks_allows_for_rounding():
    known = knowledge.nothing_known((1, 40))
    known["lower"] = known["upper"] = 0.001
    known["parent"] = np.arange(40) - 1
    for depth, (lower, upper) in enumerate(
        zip(*(side[0] for side in knowledge.node_bounds(known)), strict=True)
    ):
        assert_within(lower, 1 - (1 - Fraction(0.001)) ** (depth + 1), upper)


CLUSTER = Case(
    [
        (*ends, f"c{index}")
        for index, ends in enumerate([*combinations(range(1, 5), 2), (0, 1), (0, 2), (0, 3)])
    ],
    {f"c{index}": "0.97" if index < 6 else "0.5" for index in range(9)},
    [0],
    sources=[0],
)


def test_contracting_a_cluster_costs_at_least_the_probability_that_it_is_apart():
    (tails, heads), leaders = np.array([*combinations(range(4), 2)]).T, np.arange(4)
    cost = contract_clusters(tails, heads, np.full(6, 0.03), leaders, allowed=0.05)
    whole = Case(
        CLUSTER.links[:6], dict.fromkeys([name for *_, name in CLUSTER.links[:6]], "0.97"), [1, 2, 3, 4]
    )
    assert not leaders.any()
    assert whole.unreliability() <= cost < 0.05
    cost = contract_clusters(np.zeros(9, int), np.ones(9, int), np.full(9, 0.57), np.arange(2), allowed=0.05)
    assert Fraction("0.57") ** 9 <= cost < 0.05


@pytest.mark.parametrize("way", ["whole", "a window of all", "a window"])
def test_the_bounds_of_a_block_allow_for_its_contracted_clusters(monkeypatch, tune, way):
    problem, cut = for_engines(request_of(CLUSTER, {}, Path(), "each").problem), cut_by_node(CLUSTER)
    monkeypatch.setattr(tasks, "_cluster_cost", lambda task: 0.04)
    tune(SUPPLY.override(whole_share=1.0 if way == "a window" else 0.0))
    kind = tasks.WHOLE if way == "whole" else tasks.WINDOW
    found = findings(problem, tasks.Task(kind, 0, [1, 2, 3, 4], [0.0] * 4))
    for index, node in list(enumerate(problem.network.nodes))[1:5]:
        assert found["lower"][index] < cut[int(node.name)] * (1 - 1e-6)  # so they were contracted
        assert_within(found["lower"][index], cut[int(node.name)], found["upper"][index])
        assert found["stage"][index] != knowledge.SOLVED


def test_a_pruned_solve_in_memory_leaves_what_it_drops_undecided():
    case = irreducible(Random(0), values=["0.7"])
    tally, _ = frontier.solve_pruned(frontier.outline(problem_of(case), 0.1).program(), most_states=1)
    assert tally.cut_lower * 1.01 < case.unreliability() < tally.cut_upper
    assert tally.connected_lower * 1.01 < 1 - case.unreliability() < tally.connected_upper


@pytest.mark.parametrize("failure", ["0.45", "0.43"])
def test_islands_allow_for_rounding(failure):
    load_kernels(survey.__name__)
    size, cut = 200, Fraction(failure) ** 200
    links = np.column_stack([np.zeros(size, int), np.ones(size, int), 2 + np.arange(size)])
    arcs = arcs_from(links, 2, [0, 1], False)
    probabilities = np.array([[1, 0]] * 2 + [[1 - float(failure), float(failure)]] * size)
    found = survey.survey(
        survey.new_search(arcs, arcs, probabilities, np.arange(2)), np.ones(1, int), 0.0, 10**7
    )
    assert_within(survey.hazard_of_cuts(found.cuts, probabilities, 10**6), cut, found.hazard)


def sampled(scheme, population, envelope):
    moments = Sampler(population, scheme, envelope).sample([0], 0.01).moments
    return scheme.range_of(moments, 1e-9)


@pytest.mark.parametrize("cuts", [0, 2])
def test_samples_from_an_envelope_are_weighed_by_its_mass(cuts):
    load_kernels(*sampling_kernels(directed=False, finds_pivots=True))
    links = [(*ends, f"c{index}") for index, ends in enumerate(combinations(range(4), 2))]
    case = Case(links, {name: "0.6" for *_, name in links}, [0, 1, 2, 3])
    population, _ = population_of_terminals(reduce_problem(problem_of(case)))
    network = population.network
    envelope = recipes.make(recipe := recipes.Recipe(recipes.ISLANDS, 1e-6), network).envelope
    stars = [
        tuple(network.links[(network.links[:, :2] == node).any(axis=1), 2]) for node in network.terminals
    ]
    lower, _, upper = sampled(Scheme(recipe, envelope.mass, cuts=tuple(stars[:cuts])), population, envelope)
    assert lower < case.unreliability() < upper < 1.05 * lower


def test_an_envelope_holds_the_states_that_its_program_drops(tune):
    load_kernels(*sampling_kernels(directed=False, finds_pivots=True))
    case = irreducible(Random(0), values=["0.7"])
    network = population_of_terminals(reduce_problem(problem_of(case)))[0].network
    tune(SAMPLING.override(most_states=15))
    recipe = recipes.Recipe(recipes.SUB_NETWORK, minors=Minors.first(network).whole())
    assert 1.01 * case.unreliability() < recipes.make(recipe, network).envelope.mass <= 1


@both_ways
def test_an_estimate_allows_for_the_rounding_of_the_reductions(value):
    factor = reduce_problem(problem_from(nx.path_graph(301), [0, 300], edge_reliability=value)).parts.factor
    estimate = Findings(Plan(Scheme(mass=0.0)), {}).estimate(factor, Probability(0.999, 0.001))
    assert_encloses(estimate.bounds, 1 - Fraction(value) ** 300)


def test_the_cuts_of_a_control_count_with_both_their_bounds():
    scheme, moments = (
        Scheme(mass=1e-9, control=Control(None, Interval(0.25, 0.5))),
        confidence.Moments(1e6, 0, 0),
    )
    lower, _, upper = scheme.range_of(moments, 0.01)
    assert (lower, upper) == pytest.approx((0.25, 0.5), rel=1e-9, abs=0)


def test_all_intervals_of_sampled_importance_share_one_risk():
    load_kernels(*sampling_kernels(directed=False, finds_pivots=True))
    study = ImportanceStudy(problem_of(irreducible(Random(0))), 0)
    final, risk = Findings(Plan(steps=1), {}), Probability(0.999, 0.001)
    assert len(study.setup.population.network.probabilities) * study._risk_of_part(final, risk) <= 0.001 / 2
    of_pilot = Findings(Plan(), {}).risk_of_figures(0.001)
    assert final.risk_of_figures(0.001) + SAMPLING.most_steps * of_pilot <= 0.0010001
