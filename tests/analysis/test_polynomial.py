"""The reliability polynomial: against enumeration and Kirchhoff's theorem."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import circuits
from scripts.benchmark.polynomial import spanning_trees
from tests.oracle import cases, with_sources
from tests.support import grid, write_config


def counts_of(result):
    assert [row["working_links"] for row in result.polynomial] == list(range(len(result.polynomial)))
    return [row["count"] for row in result.polynomial]


_PLAIN = st.tuples(st.booleans(), st.booleans(), st.booleans()).flatmap(
    lambda kind: cases(*kind, most_parts=10, sharing=False, grouped=False)
)


@settings(max_examples=40)
@given(_PLAIN | with_sources(_PLAIN))
def test_the_counts_are_those_of_enumeration_whatever_the_probabilities(case):
    links = [link for link in case.links if link[0] != link[1]]
    assume(links)
    case = replace(case, links=links, components={name: case.components[name] for *_, name in links})
    even = replace(case, components=dict.fromkeys(case.components, "0.5"), nodes={})
    known = Counter(len(working) for _, working, failed in even.states() if even.succeeds(working, failed))
    result = ooc_rel.solve(case.graph(), case.terminals, sources=case.sources or None, polynomial=True)
    assert counts_of(result) == [known[size] for size in range(len(links) + 1)]


def test_counts_beyond_one_prime_have_every_digit():
    graph = nx.grid_2d_graph(6, 7)
    result = ooc_rel.solve(graph, "all", edge_reliability=0.5, polynomial=True)
    counts = counts_of(result)
    assert counts[:42] == [0] * 41 + [spanning_trees(graph)]
    assert counts[-3:] == [math.comb(71, 2) - 4, 71, 1]
    assert result.reliability.lower <= Fraction(sum(counts), 2**71) <= result.reliability.upper


def test_the_counts_reach_json_and_csv_whole(cli, tmp_path, workdir):
    reply = cli(
        "run", write_config(tmp_path, **grid(2, 40, terminals="all", analysis={"polynomial": True})), "--json"
    )
    trees = spanning_trees(nx.grid_2d_graph(2, 40))
    assert reply.json["polynomial"][79] == {"working_links": 79, "count": trees}
    assert f"\n79,{trees}\n" in (workdir / "polynomial.csv").read_text()
    assert f"79 links at least, in {trees:,} ways" in cli("status", workdir).out


def test_a_diagram_that_does_not_fit_gives_no_polynomial_and_a_warning(tune):
    tune(circuits.TUNING.override(most_gates=10))
    result = ooc_rel.solve(nx.grid_2d_graph(4, 4), "all", edge_reliability=0.5, polynomial=True)
    assert (result.polynomial, result.status, "polynomial is null" in result.warnings[0]) == (
        None,
        "exact",
        True,
    )


@pytest.mark.parametrize(
    ("graph", "terminals", "words"),
    [
        (nx.path_graph(3), "pairs", "a list of terminals"),
        (nx.Graph([(0, 1, {"component": "duct"}), (1, 2, {"component": "duct"})]), "all", "no risk groups"),
        (nx.path_graph(2002), "all", "up to 2,000 links"),
    ],
)
def test_what_has_no_such_polynomial_is_refused(graph, terminals, words):
    with pytest.raises(ooc_rel.InputError, match=words):
        ooc_rel.solve(graph, terminals, edge_reliability=0.5, polynomial=True)
