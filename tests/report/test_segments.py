"""The table of segments, against a search of the network without each segment."""

import random
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ooc_rel.model.assets import Asset
from ooc_rel.model.devices import KINDS, PROTECTIVE, TIE, Device
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Membership, Network, Node, Problem
from ooc_rel.transforms.switching.lost_supply import MOST_NAMED
from ooc_rel.transforms.switching.segment_rows import SegmentTable

FAILING, DOWN = Probability(0.75, 0.25), Probability(0.0, 1.0)
FAULTS_A_YEAR = 0.25 * 8760 / 10


def random_problem(draw, shuffle=lambda rows: None):
    """Link `L3` is 2**3 km long. Also gives each listed link: its name, ends, causes and if it is one-way."""
    size, directed = draw.randint(2, 14), draw.random() < 0.6
    nodes = [
        Node(
            f"n{index}",
            draw.choices([PERFECT, FAILING, DOWN], [20, 9, 1])[0],
            demand=draw.choice([0, 0.5, 2]),
            customers=draw.choice([0, 1, 7]) if index else 1,
            repair_hours=10,
            storage_hours=draw.choice([None, None, None, 2]),
        )
        for index in range(size)
    ]
    sources = draw.sample([node.name for node in nodes], draw.choice([1, 1, 2]))
    pairs = [(draw.randrange(max(head - 3, 0), head), head) for head in range(1, size)]
    pairs += [draw.sample(range(size), 2) for _ in range(draw.randrange(size))]
    listed, density = [], draw.choice([0.15, 0.4, 0.7])
    for index, pair in enumerate(pairs):
        ends = [f"n{end}" for end in pair]
        own = "duct" if draw.random() < 0.2 and index < size - 1 else f"L{index}"
        kinds = {end: draw.choice(KINDS) for end in ends if draw.random() < density}
        is_one_way, in_storm = directed and draw.random() < 0.5, draw.random() < 0.1
        listed.append((index, ends, own, in_storm, is_one_way, kinds, draw.random() < 0.04 and own != "duct"))
    shuffle(nodes)
    shuffle(listed)
    numbers = {node.name: index for index, node in enumerate(nodes)}
    components = [Component("duct", FAILING, False, 10), Component("storm", FAILING, True, 10)]
    links, devices, members = [], [], []
    for index, ends, own, in_storm, is_one_way, kinds, is_down in listed:
        assets = (Asset(f"L{index}", 2.0**index, ends=tuple(ends)),)
        if own == "duct":
            components[0] = components[0]._replace(assets=components[0].assets + assets)
        else:
            components.append(Component(None, DOWN if is_down else FAILING, False, 10, own, assets))
        for tail, head in [ends, ends[::-1]][: 1 + (directed and not is_one_way)]:
            devices += [Device(len(links), numbers[end], kinds[end], f"L{index} {end}") for end in kinds]
            members += [Membership(len(links), 1)] * in_storm
            links.append(Link(numbers[tail], numbers[head], 0 if own == "duct" else len(components) - 1))
    tables = tuple(nodes), tuple(links), tuple(components)
    network = Network(*tables, directed, tuple(members), devices=tuple(devices))
    return Problem(network, tuple(range(size)), tuple(map(numbers.get, sources))), listed


def pieces(nodes, listed, cutting):
    graph = nx.empty_graph([*nodes, *(link[0] for link in listed)])
    graph.add_edges_from(
        (index, end) for index, ends, *_, kinds, _ in listed for end in ends if kinds.get(end) not in cutting
    )
    return list(nx.connected_components(graph))


def supplied(nodes, listed, sources, without, are_ties_open):
    graph = nx.DiGraph(("root", source) for source in sources)
    for index, ends, _, _, is_one_way, kinds, is_down in listed:
        if not (is_down or index in without or (are_ties_open and TIE in kinds.values())):
            graph.add_edges_from([ends, ends[::-1]][: 2 - is_one_way])
    graph.remove_nodes_from([name for name in nodes if name in without or nodes[name].probability == DOWN])
    return nx.descendants(graph, "root")


@seed(1)
@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_every_row_agrees_with_a_search_whatever_the_order(number):
    problem, listed = random_problem(random.Random(number))
    nodes = {node.name: node for node in problem.network.nodes}
    sources = [problem.network.nodes[node].name for node in problem.sources]
    sources = [name for name in sources if nodes[name].storage_hours is None] or sources
    table = SegmentTable(problem, {})
    rows, segments = {row["segment"]: row for row in table}, pieces(nodes, listed, KINDS)
    is_protected = any(device.kind in PROTECTIVE for device in problem.network.devices)
    zones = pieces(nodes, listed, (*PROTECTIVE, TIE)) if is_protected else segments
    assert len(rows) == len(segments)
    normal, zone_pairs = supplied(nodes, listed, sources, (), True), set()
    for segment in segments:
        links, own = [link for link in listed if link[0] in segment], segment & nodes.keys()
        length = sum(2.0 ** link[0] for link in links) or None
        (row,) = (row for row in rows.values() if row["length_km"] == length and own <= set(row["parts"]))
        parts = own | {link[2] for link in links} | {"storm" for link in links if link[3]}
        assert sorted(row["parts"]) == sorted(parts)
        failing = parts - {name for name in own if nodes[name].probability != FAILING}
        assert row["faults_per_year"] == FAULTS_A_YEAR * (len(failing) - sum(link[6] for link in links))
        assert set(row["devices"]) == {
            f"L{link[0]} {end}" for link in listed for end in link[5] if (link[0] in segment) != (end in own)
        }
        lost, unrestored = (
            normal - own - supplied(nodes, listed, sources, segment, is_open) for is_open in (True, False)
        )
        for suffix, names in (("", own), ("_beyond", lost), ("_beyond_ties_closed", unrestored)):
            for column in ("customers", "demand"):
                assert row[column + suffix] == sum(getattr(nodes[name], column) for name in names)
        named = sorted((-nodes[name].customers, -nodes[name].demand, name) for name in lost)
        named = [name for customers, demand, name in named if customers or demand]
        assert row["nodes_beyond"] == named[:MOST_NAMED]
        assert row["more_nodes_beyond"] == len(named[MOST_NAMED:])
        zone_pairs.add((row["zone"], next(index for index, zone in enumerate(zones) if segment <= zone)))
    assert len(zone_pairs) == len(zones) == len(dict(zone_pairs))
    harms = [row["faults_per_year"] * (row["customers"] + row["customers_beyond"]) for row in table]
    assert harms == sorted(harms, reverse=True)
    shuffled, _ = random_problem(random.Random(number), random.Random(0).shuffle)
    assert list(SegmentTable(shuffled, {})) == list(table)


def chain(size, is_ring=False):
    """A feeder with a disconnector at the start of each link."""
    nodes = tuple(Node(f"n{index}", PERFECT, demand=1) for index in range(size))
    links = tuple(Link(index, (index + 1) % size, index) for index in range(size - 1 + is_ring))
    components = tuple(Component(None, FAILING, label=f"L{index}") for index in range(len(links)))
    devices = tuple(Device(index, index, "disconnector", f"D{index}") for index in range(len(links)))
    return Problem(Network(nodes, links, components, devices=devices), (size - 1,), (0,))


@pytest.mark.parametrize(("is_ring", "beyond"), [(False, 998), (True, 0)])
def test_a_long_feeder_names_only_a_few_nodes_a_segment(is_ring, beyond):
    (row,) = (row for row in SegmentTable(chain(1000, is_ring), {}) if row["segment"] == "L0")
    assert row["demand_beyond"] == len(row["nodes_beyond"]) + row["more_nodes_beyond"] == beyond
    assert len(row["nodes_beyond"]) == min(beyond, MOST_NAMED)


def test_customer_hours_set_the_order_and_unknown_columns_are_left_out():
    rows = list(SegmentTable(replace(chain(4), sources=()), {"L1": 2.0, "n2": 3.0, "L2": 4.0}))
    assert [(row["segment"], row["customer_hours"]) for row in rows[:2]] == [("L1", 5), ("L2", 4)]
    assert list(rows[0]) == ["segment", "zone", "customer_hours", "demand", "devices", "parts"]
