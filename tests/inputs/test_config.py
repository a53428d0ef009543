import networkx as nx
import pytest

from ooc_rel import InputError
from ooc_rel.inputs import generators
from ooc_rel.inputs.config import load_config
from ooc_rel.inputs.values import parse_duration, parse_reliability, parse_size

PAIR = "network: {edges: [[a, b, 0.9]]}\nterminals: [a, b]\n"


def load(folder, text, *overrides):
    (folder / "job.yaml").write_text(text)
    return load_config(folder / "job.yaml", overrides)


def test_scalars_stay_text_until_the_schema_reads_them(tmp_path):
    text = "network:\n  edges: [[NO, 007], [007, null], ['1', 1]]\n  edge_failure: 1e-9\nterminals: [NO, 1]"
    network = load(tmp_path, text).problem.network
    assert [node.name for node in network.nodes] == ["NO", "007", "null", "1"]
    assert network.components[0].probability == (0.999999999, 1e-9)


def test_json_with_tabs_and_escapes_is_a_config(tmp_path):
    text = '{\n\t"network":{"edges":[["\\ud83d\\ude00","b",0.5]]},\n\t"terminals":"all","stop":null}'
    assert load(tmp_path, text).problem.network.nodes[0].name == "\N{GRINNING FACE}"


def test_keys_and_values_come_as_people_type_them(tmp_path):
    text = "Network:\n\tLinks:\t[[a,\xa0b]]\n\tLink Availability: 99,9 %\t# a year\nTERMINALS: ALL\nstop: {relative-gap: 1%}"
    request = load(tmp_path, text, "stop.time=1,5h")
    assert request.problem.network.components[0].probability == (0.999, 0.001)
    assert (request.settings.stop.relative_gap, request.settings.stop.time) == (0.01, 5400)


def test_overrides_set_add_and_remove_keys(tmp_path):
    request = load(tmp_path, PAIR + "stop: {levels: 3}", "stop.levels=null", "resources.memory=1GiB")
    assert (request.settings.stop.levels, request.settings.resources.memory) == (None, 2**30)
    assert request.workdir == tmp_path / "job.run"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAIR + "stop:\n  relative_gab: 0.1", ["line 4", "stop.relative_gab", "'relative_gap'"]),
        (PAIR + "relative_gap: 0.1", ["line 3", "belongs at stop.relative_gap"]),
        (PAIR + "stop: {time: soon}", ["stop.time", "'soon'", "8h"]),
        (PAIR + "stop: {levels: 1.5}", ["stop.levels", "integer"]),
        (PAIR + "stop: {relative_gap: nan}", ["stop.relative_gap", "not a number"]),
        (PAIR + "stop: 5", ["stop", "mapping"]),
        (PAIR + "resources: {memory: 100MiB}", ["resources.memory", "384MiB"]),
        (PAIR + "terminals: all", ["line 3", "twice"]),
        (PAIR + "stop: [", ["not valid YAML"]),
        (PAIR + "stop: &a [*a]", ["aliases"]),
        (PAIR + "workdir: !!python/object/apply:os.getcwd []", ["workdir", "string"]),
        ("network: {edges: [[Berlin, Ulm, 0.9]]}\nterminals: [Berlim, Ulm]", ["line 2", "mean 'Berlin'"]),
        ("network: {edges: [[a, b, 0.9]]}\nterminals: [a, a]", ["two or more different"]),
        ("network: {edges: [[a, b, 0.9]]}", ["terminals", "required"]),
        ("network:\n  edges:\n  - [a, b, 1]\n  - [b, c, 1.5]\nterminals: all", ["line 4", "outside [0, 1]"]),
        ("network: {edges: [[a, b]]}\nterminals: all", ["no probability", "edge_reliability"]),
        ("network: {edges: [[a, b]], edge_failure: 0, edge_reliability: 1}\nterminals: all", ["Keep one"]),
        ("network: {edges: [[a, b, 1]], nodes: {c: 0.9}}\nterminals: all", ["no node 'c'"]),
        ("network: {file: none.csv}\nterminals: all", ["network.file", "no file"]),
        ("network: {generate: {gird: [2, 2]}}\nterminals: all", ["mean 'grid'"]),
        ("network: {generate: {grid: 2}}\nterminals: all", ["[6, 6]"]),
        ("network: {generate: {complete: 99999}}\nterminals: all", ["smaller"]),
        ("network: {}\nterminals: all", ["exactly one"]),
        ("text", ["not a config"]),
        ("", ["empty"]),
        ("network:\n  edges: [[a, b, 1]]\n\tdirected: true", ["line 3", "spaces"]),
        (PAIR + "Terminals: all", ["line 3", "twice"]),
    ],
)
def test_a_bad_config_is_explained(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert all(word in str(caught.value) for word in ["job.yaml", *words]), caught.value


def test_values_in_users_units():
    assert parse_reliability("0.99999999999999999999").fails == 1e-20
    assert [parse_size(text) for text in ("2GiB", "1.5 MB", "512")] == [2**31, 1_500_000, 512]
    assert [parse_duration(text) for text in ("8h", "1h 30m", "2.5", "1e2")] == [28_800, 5_400, 2.5, 100]


@pytest.mark.parametrize(
    ("links", "nodes", "count"),
    [
        (generators.grid(3, 12), 36, 57),
        (generators.complete(10), 10, 45),
        (generators.bridge_mesh(7), 44, 85),
        (generators.k4_ladder(20), 42, 101),
        (generators.band(7, 1000), 1000, 5979),
    ],
)
def test_generators_have_the_sizes_of_the_literature(links, nodes, count):
    graph = nx.Graph(list(links))
    assert (sorted(graph), graph.number_of_edges()) == (list(range(nodes)), count)
