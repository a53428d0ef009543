import random

import networkx as nx
import pytest

import ooc_rel

LINKS = [
    ("a", "b", 0.9, ["duct"]),
    ("b", "c", 0.8, ["duct", "mains"]),
    ("a", "c", 0.8, []),
    ("a", "c", 0.7, []),
]


def fingerprint(links=LINKS, kind=nx.MultiGraph, node=None, duct=0.99):
    graph = kind([(a, b, {"reliability": own, "srlg": groups}) for a, b, own, groups in links])
    graph.nodes["b"].update(node or {})
    result = ooc_rel.solve(graph, ["a", "c"], groups={"duct": duct, "mains": 0.999}, levels=0)
    return result.provenance["fingerprint"]


def test_the_order_of_links_and_of_their_ends_does_not_count():
    turned = [(b, a, *rest) for a, b, *rest in random.Random(1).sample(LINKS, len(LINKS))]
    assert fingerprint(turned) == fingerprint()


@pytest.mark.parametrize(
    "change",
    [
        {"links": LINKS[:3]},
        {"links": [*LINKS[:3], ("a", "b", 0.7, [])]},
        {"links": [*LINKS[:3], ("a", "c", 0.7000001, [])]},
        {"links": [*LINKS[:3], ("a", "c", 0.7, ["mains"])]},
        {"kind": nx.MultiDiGraph},
        {"node": {"reliability": 0.9}},
        {"node": {"srlg": ["mains"]}},
        {"duct": 0.98},
    ],
)
def test_any_change_to_the_network_does(change):
    assert fingerprint(**change) != fingerprint()
