import re
import tempfile

import networkx as nx
import pytest

import ooc_rel
from tests.support import ROOT


def test_solve_reads_attributes_and_cleans_up(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    graph = nx.MultiGraph()
    graph.add_edge(1, 2, failure=1e-9)
    graph.add_edge(1, 2, component="duct", reliability=0.5)
    graph.add_edge(1, 2, component="duct")
    graph.add_edge(1, 2)
    result = ooc_rel.solve(graph, [1, "2"], edge_reliability=0.9)
    assert result.unreliability.lower == pytest.approx(5e-11, rel=1e-12, abs=0)
    assert not list(tmp_path.iterdir())


def test_solve_resumes_in_a_workdir(tmp_path):
    keywords = {"edge_reliability": 0.9, "workdir": tmp_path, "engine": "gobien-dotson"}
    graph, terminals = nx.grid_2d_graph(5, 5), [(0, 0), (4, 4)]
    rough = ooc_rel.solve(graph, terminals, relative_gap=0.1, **keywords)
    fine = ooc_rel.solve(graph, terminals, relative_gap=1e-4, **keywords)
    assert (rough.status, fine.resumed_from_level) == ("converged", rough.levels)
    assert fine.unreliability.lower <= 0.0244434104946 <= fine.unreliability.upper


@pytest.mark.parametrize(
    ("graph", "terminals", "keywords", "words"),
    [
        ([(1, 2)], [1, 2], {}, "networkx graph"),
        (nx.path_graph(2), "01", {}, "list of two"),
        (nx.path_graph(2), [0, 1], {}, "no probability"),
        (nx.path_graph(2), [0, 1], {"edge_reliability": 2}, "edge_reliability.*outside"),
        (nx.path_graph(2), [0, 1], {"edge_reliability": 1, "engine": "gobien"}, "mean 'gobien-dotson'"),
        (nx.Graph([(1, "1")]), "all", {"edge_reliability": 1}, "two nodes have this name"),
        (nx.path_graph(3), "all", {"edge_reliability": 1, "engine": "gobien-dotson"}, "more than two"),
    ],
)
def test_bad_arguments_are_explained(graph, terminals, keywords, words):
    with pytest.raises(ooc_rel.InputError, match=words):
        ooc_rel.solve(graph, terminals, **keywords)


LAYERS = [
    "model",
    "inputs",
    "compiled",
    "graph",
    "engines",
    "store",
    "analysis",
    "report",
    "runtime",
    "commands",
]


def test_imports_point_one_way():
    for index, layer in enumerate(LAYERS):
        for path in (ROOT / "ooc_rel" / layer).rglob("*.py"):
            imported = set(re.findall(r"from ooc_rel\.(\w+)", path.read_text()))
            assert imported.isdisjoint(LAYERS[index + 1 :]), path
