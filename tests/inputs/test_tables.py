import pytest

from ooc_rel import InputError
from ooc_rel.inputs.config import load_config
from tests.support import write_config


def read(folder, name, content, **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(write_config(folder, network={"file": name, **keys}, terminals="all")).problem.network


def links(network):
    names = [node.name for node in network.nodes]
    return [
        (names[link.source], names[link.target], network.probability(link).works) for link in network.links
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,\n"),
        ("n.csv", "\ufeffTarget; Source ;note;FAILURE\r\nb;a;x;0.1\r\n\r\nc;b\r\n"),
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,0.5".encode("utf-16")),
        ("n.tsv", "source\ttarget\tcomponent\treliability\na\tb\t\t0.9\nb\tc\t\t\n"),
        ("n.txt", "# two links, one bare\na b 0.9\n\n  b\tc # default\n"),
        ("n.txt", "source target failure\na b 1e-1\nb c\n"),
    ],
)
def test_the_same_links_in_many_shapes(tmp_path, name, content):
    assert links(read(tmp_path, name, content, edge_reliability=0.5)) == [("a", "b", 0.9), ("b", "c", 0.5)]


def test_a_component_gives_its_probability_to_all_its_links(tmp_path):
    network = read(tmp_path, "n.csv", "source,target,reliability,component\na,b,,duct\nb,c,0.8,duct\n")
    assert links(network) == [("a", "b", 0.8), ("b", "c", 0.8)]
    assert len(network.components) == 1


def test_node_table(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,failure\nb,0.25\n")
    network = read(tmp_path, "n.txt", "a b 1", nodes="nodes.csv", node_reliability=0.5)
    assert [node.probability.works for node in network.nodes] == [0.5, 0.75]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,-0.1\n", ["line 3", "outside [0, 1]"]),
        ("n.csv", "source,target,reliability\na,b,high\n", ["line 2", "'high'"]),
        ("n.csv", "source,target,reliability\na,b,0,9\n", ["line 2", "4 cells"]),
        ("n.csv", "source,target,reliability\na,,0.9\n", ["line 2", "target"]),
        ("n.csv", "source,target,reliability,failure\na,b,0.9,0.2\n", ["line 2", "add up"]),
        ("n.csv", "source,target,reliability,component\na,b,0.9,x\nb,c,0.8,x\n", ["line 3", "'x'"]),
        ("n.csv", 'source,target,reliability\na,"b,0.9\nb,c,0.9\n', ["line 2", "quotation"]),
        ("n.csv", "a,b,0.9\n", ["line 1", "header"]),
        ("n.txt", "a b 0.9\na b c d\n", ["line 2", "4 values"]),
    ],
)
def test_a_bad_table_is_explained(tmp_path, name, content, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, name, content)
    assert all(word in str(caught.value) for word in [name, *words]), caught.value
