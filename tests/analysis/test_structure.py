import math
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import frontier, minsets
from tests.oracle import any_case, two_terminal_cases, with_sources
from tests.support import grid, solve_case, write_config


@settings(max_examples=80)
@given(any_case(9, directed=None) | with_sources(any_case(9, directed=None)), st.booleans(), st.booleans())
def test_minimal_sets_match_enumeration(case, of_paths, has_diagram):
    key = "min_paths" if of_paths else "min_cuts"
    with minsets.TUNING.override(widest=22 if has_diagram else -1):
        everything, few = (getattr(solve_case(case, analysis={key: most})[0], key) for most in (1000, 3))
    known = [sorted(map(str, parts)) for parts in case.minimal_sets(of_paths)]
    assert sorted(sorted(entry["components"]) for entry in everything["top"]) == sorted(known)
    is_never_connected = known == ([] if of_paths else [[]])  # which takes no diagram to count
    assert everything["count"] == (len(known) if has_diagram or is_never_connected else None)
    probabilities = {
        str(name): float(value) for name, value in (case.components | case.groups | case.nodes).items()
    }
    likeliest = sorted(
        (
            math.prod(probabilities[name] if of_paths else 1 - probabilities[name] for name in names)
            for names in known
        ),
        reverse=True,
    )
    assert [entry["probability"] for entry in everything["top"]] == pytest.approx(likeliest, rel=1e-5, abs=0)
    if few["order_proven"]:
        assert [entry["probability"] for entry in few["top"]] == pytest.approx(likeliest[:3], rel=1e-5, abs=0)
    assert few["order_proven"] or not has_diagram


@settings(max_examples=100)
@given(two_terminal_cases | with_sources(two_terminal_cases))
def test_expected_hops_match_enumeration(case):
    case = replace(case, terminals=case.terminals[bool(case.sources) :])
    known = case.expected_hops()
    found = solve_case(case, analysis={"expected_hops": True})[0].expected_hops
    assert found == (known and pytest.approx(float(known), rel=1e-11, abs=0))


def test_dropped_states_widen_the_bounds_on_hops(tune):
    graph, ends = nx.grid_2d_graph(5, 5), [(1, 1), (4, 3)]
    options = {"edge_reliability": 0.9, "expected_hops": True}
    exact = ooc_rel.solve(graph, ends, **options).expected_hops
    tune(frontier.TUNING.override(table_rows=2000))
    bounds = ooc_rel.solve(graph, ends, **options).analyses["expected_hops_bounds"]
    assert bounds["lower"] < exact < bounds["upper"] - 1e-6


def test_beccutis_directed_bridge():
    bridge = nx.DiGraph(["sa", "sb", "ba", "at", "bt"])
    result = ooc_rel.solve(bridge, ["s", "t"], edge_reliability=0.9, min_paths=9, min_cuts=9)

    def listed(listing):
        return {" ".join(sorted(entry["components"])) for entry in listing["top"]}

    assert listed(result.min_paths) == {"a->t s->a", "b->t s->b", "a->t b->a s->b"}
    assert listed(result.min_cuts) == {"s->a s->b", "a->t b->t", "a->t s->b", "b->a b->t s->a"}
    assert (result.min_paths["count"], result.min_cuts["count"]) == (3, 4)


def test_counts_need_no_listing_and_survive_a_restart_of_the_process(cli, tmp_path):
    config = write_config(tmp_path, **grid(6, 6, analysis={"min_paths": 2}))
    assert "1,262,816 in all" in cli("run", config).out
    again = cli("run", config, "--json")
    assert (again.json["min_paths"]["count"], "Analysis" in again.log) == (1_262_816, False)
    assert "min_paths" not in cli("run", config, "--json", "--set", "analysis=").json


def test_a_count_beyond_64_bits_on_a_long_network(cli, tmp_path):
    cli("run", write_config(tmp_path, **grid(2, 3000, analysis={"min_paths": 1, "min_cuts": 1})))
    stored = cli("status", tmp_path / "job.run", "--json").json
    assert (stored["min_paths"]["count"], stored["min_cuts"]["count"]) == (2**2999, 3000**2)


def test_the_likeliest_are_found_where_nothing_can_be_counted(tmp_path):
    job = grid(30, 30, analysis={"min_paths": 5, "min_cuts": 8}, stop={"levels": 0})
    result = ooc_rel.run(write_config(tmp_path, **job))
    assert (result.min_cuts["count"], result.min_cuts["order_proven"]) == (None, True)
    assert [len(entry["components"]) for entry in result.min_cuts["top"]] == [2, 2, 3, 3, 3, 3, 4, 4]
    assert [len(entry["components"]) for entry in result.min_paths["top"]] == [58] * 5


def test_expected_hops_need_two_terminals(cli, tmp_path):
    reply = cli(
        "run", write_config(tmp_path, **grid(3, 3, terminals="all", analysis={"expected_hops": True}))
    )
    assert (reply.code, "needs two terminals" in reply.log) == (2, True)


def test_names_of_parts_never_collide():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "a-b", {"component": "b"})])
    cuts = ooc_rel.solve(graph, ["a", "a-b"], edge_reliability=0.9, node_reliability=0.9, min_cuts=9).min_cuts
    names = [name for entry in cuts["top"] for name in entry["components"]]
    assert sorted(names) == ["a", "a-b", "a-b #2", "a-b #3", "b", "node b"]
