from ooc_rel.inputs.config import load_config
from tests.support import write_config


def read(folder, name, content, terminals="all", **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(
        write_config(folder, network={"file": name, **keys}, terminals=terminals)
    ).problem.network


def links(network):
    names = [node.name for node in network.nodes]
    return [
        (names[link.source], names[link.target], network.probability(link).works) for link in network.links
    ]
