"""Reads node-link JSON, as networkx, D3, graphology, Cytoscape and JGF write it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.json_text import AN_OBJECT, JsonInt, attributes_of, end_without_id, text_of
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.model.quoting import quoted

_NESTS = ("data", "attributes", "metadata", "properties", "position")
_LISTS = ("edges", "links")


def _pop(place: str, entry: dict[str, Any], *names: str) -> Any:
    keys = [key for key in entry if key in names] or [key for key in entry if key.strip().lower() in names]
    if len(keys) > 1:
        raise InputError(f"{place}: both {quoted(keys[0])} and {quoted(keys[1])} are given. Keep one.")
    return entry.pop(keys[0]) if keys else None


def _entries(path: Path, title: str, items: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    is_keyed = isinstance(items, dict) and all(isinstance(item, dict) for item in items.values())
    if title == "nodes" and is_keyed:
        items = [item | {"id": name} for name, item in items.items()]
    if not isinstance(items, list):
        raise InputError(
            f"{path}: there is no list of {title}. Write node-link JSON, with `nodes` and `edges` or `links`."
        )
    for index, item in enumerate(items):
        place = f"{path}, {title}[{index}]"
        if title == "nodes" and isinstance(item, str):
            item = {"id": item}
        if not isinstance(item, dict):
            raise InputError(f"{place}: this is not an object. Write it in braces, with named values.")
        for name in _NESTS:
            if isinstance(item.get(name), dict):
                item = item | item.pop(name) if name in _NESTS[:2] else item.pop(name) | item
        yield place, item


def _ends(reading: Reading, place: str, link: dict[str, Any]) -> list[Any]:
    roles = reading.links.roles
    if "source" in link and "target" in link and not {"source", "target"} & roles.chosen.keys():
        return [link.pop("source"), link.pop("target")]
    keys = list(link)
    columns = roles.columns(place, keys)
    return [link.pop(keys[columns[end].position]) if end in columns else None for end in ("source", "target")]


def _unwrapped(path: Path, data: Any) -> dict[str, Any]:
    """Find the object that holds the lists of nodes and links."""
    if isinstance(data, list):
        is_cytoscape = any(isinstance(item, dict) and item.get("group") == "nodes" for item in data)
        data = {"elements" if is_cytoscape else "links": data}
    if not isinstance(data, dict) or any(key.strip().lower() in _LISTS for key in data):
        return data if isinstance(data, dict) else {}
    graphs = data["graphs"] if isinstance(data.get("graphs"), list) else []
    if len(graphs) > 1:
        raise InputError(f"{path}: the file holds a second graph. Keep one.")
    inner = data.get("elements") or data.get("graph") or (graphs[0] if graphs else {})
    if isinstance(inner, list):  # Cytoscape may put nodes and links in one list
        items, inner = inner, {"nodes": [], "edges": []}
        for item in items:
            values = item.get("data") if isinstance(item, dict) else None
            inner["edges" if isinstance(values, dict) and "source" in values else "nodes"].append(item)
    return data | inner if isinstance(inner, dict) else data


def _is_directed(path: Path, data: dict[str, Any]) -> bool | None:
    directed = text_of(path, _pop(str(path), data, "directed")).strip().lower()
    if directed not in ("", "true", "false", "0", "1"):
        raise InputError(f"{path}: `directed` is {quoted(directed)}. Write true or false.")
    kind = options.get("type") if isinstance(options := data.get("options"), dict) else None
    if not directed and kind in ("directed", "mixed", "undirected"):
        return kind != "undirected"  # in graphology's mixed graphs, links are directed by default
    return directed in ("true", "1") if directed else None


def _is_by_position(
    reading: Reading, path: Path, data: dict[str, Any], names: Sequence[Any], ends: Sequence[Any]
) -> bool:
    """Whether links point at nodes by their place in the list, as in D3 and networkx 1."""
    reading.used_keys.add("link_ends")
    if reading.keys.link_ends:
        return reading.keys.link_ends == "position"
    if all(isinstance(name, str) and not name.strip().isdecimal() for name in names):
        return True
    ids = {text_of(path, index if name is None else name): index for index, name in enumerate(names)}
    positions = {str(index) for index in range(len(names))}
    could_be_positions = all(isinstance(end, JsonInt) and end in positions for end in ends)
    if not could_be_positions or all(ids.get(end) == int(end) for end in ends):
        return False
    warn, advice = reading.remarks.warn, "Set network.link_ends to `position` or `id`."
    if isinstance(data.get("graph"), list) or not ids.keys() >= set(ends):
        warn(f"{path}: links are taken to point at nodes by position, as in older files. {advice}")
        return True
    # networkx lists links in the order of their first nodes.
    if any(ids[one] > ids[other] for one, other in pairwise(ends[::2])):
        warn(f"{path}: links are taken to name nodes by id, but may mean their position. {advice}")
    return False


def read(reading: Reading, path: Path, data: Any) -> None:
    data = _unwrapped(path, data)
    reading.directed = _is_directed(path, data)
    maker = graph.get("created_with") if isinstance(graph := data.get("graph"), dict) else ""
    if "osmnx" in text_of(path, maker).lower():
        reading.expect_openstreetmap()
    links = [
        (place, _ends(reading, place, link), link)
        for place, link in _entries(path, "links", _pop(str(path), data, *_LISTS))
    ]
    nodes, names = list(_entries(path, "nodes", _pop(str(path), data, "nodes") or [])), []
    boxes = {text_of(path, node.get("parent")) for _, node in nodes} if "elements" in data else set()
    used = {text_of(place, end) for place, ends, _ in links for end in ends}
    are_keys_used = any(text_of(place, node["key"]) in used for place, node in nodes if "key" in node)
    key = "key" if are_keys_used else "name"
    for place, node in nodes:
        name = _pop(place, node, "id")
        names.append(_pop(place, node, key) if name is None else name)
        name = text_of(place, len(names) - 1 if names[-1] is None else names[-1])
        (reading.box if name in boxes else reading.node)(place, name, attributes_of(place, node))
    all_ends = [end for _, ends, _ in links for end in ends]
    is_by_position = _is_by_position(reading, path, data, names, all_ends)
    at = {str(index): name for index, name in enumerate(names) if name is not None} if is_by_position else {}
    for place, ends, link in links:
        source, target = (text_of(place, at.get(e, e) if isinstance(e, JsonInt) else e) for e in ends)
        if AN_OBJECT in (source, target):
            raise end_without_id(place)
        reading.link(place, source, target, attributes_of(place, link))
