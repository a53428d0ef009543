"""A short hash of a network, quick enough for every run to record."""

import hashlib
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from ooc_rel.model.arrays import Array
from ooc_rel.model.devices import KINDS
from ooc_rel.model.problem import Component, Network, Node


def _mixed(*columns: Array) -> Array:
    """A 64-bit hash of each row of these columns."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        for _ in range(2):
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ column) * np.uint64(0x9E37_79B9_7F4A_7C15)
    return hashes


def _name_hash(name: str | None) -> bytes:
    return hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest() if name else bytes(8)


def _table(rows: Iterable[Iterable[float]], dtype: type, columns: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), dtype).reshape(-1, columns).T


def _part_hashes(parts: Sequence[Node | Component]) -> Array:
    names = np.fromiter((_name_hash(part.name) for part in parts), "S8", len(parts)).view("<u8")
    return _mixed(names, *_table((part.probability for part in parts), np.float64, 2).view(np.uint64))


def _add_switching(network: Network, nodes: Array, links: Array) -> None:
    """Mix the devices into the hashes of their links, and the storage times into those of their nodes."""
    devices = ((own.link, own.node, KINDS.index(own.kind), own.hours) for own in network.devices)
    link, node, *values = _table(devices, np.float64, 4)
    hashes = _mixed(nodes[node.astype(int)], *(own.view(np.uint64) for own in values))
    np.add.at(links, link.astype(int), hashes)
    stores = (
        (at, own.storage_hours) for at, own in enumerate(network.nodes) if own.storage_hours is not None
    )
    node, hours = _table(stores, np.float64, 2)
    nodes[node.astype(int)] = _mixed(nodes[node.astype(int)], hours.view(np.uint64))


def fingerprint(network: Network) -> str:
    """It is the same for the same nodes, links, groups, probabilities, devices and storage, in any order."""
    nodes, components = _part_hashes(network.nodes), _part_hashes(network.components)
    tails, heads, own = _table(network.links, np.int32, 3)
    ends = np.stack([nodes[tails], nodes[heads]])
    links = _mixed(*(ends if network.directed else np.sort(ends, axis=0)), components[own])
    for members, memberships in ((links, network.link_groups), (nodes, network.node_groups)):
        member, group = _table(memberships, np.int32, 2)
        np.add.at(members, member, _mixed(components[group]))
    _add_switching(network, nodes, links)
    switching = [float(network.switching_hours)] * bool(network.switching_hours)
    digest = hashlib.sha256(repr((network.directed, len(components), *switching)).encode())
    for hashes in (nodes, links):
        digest.update(np.sort(hashes).astype("<u8").tobytes())
    return digest.hexdigest()[:16]
