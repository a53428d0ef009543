"""Parses JSON, keeping every number as its text so that no probability is rounded."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.model.quoting import quoted

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_DEEPEST_LIST = 3  # of nodes or links, as in {"graph": {"edges": [
CHUNK_CHARACTERS = 1 << 22
AN_OBJECT = "{...}"


class JsonInt(str):
    """The text of a JSON integer, as opposed to a string of digits."""


def _most_entries(text: str) -> int:
    """The length of the longest list near the top. Counting brackets and commas is faster than parsing."""
    text = text.replace("\\\\", "").replace('\\"', "") if "\\" in text else text
    depth, quotes, most, open_counts = 0, 0, 0, [0] * (_DEEPEST_LIST + 1)
    for start in range(0, len(text), CHUNK_CHARACTERS):
        raw = text[start : start + CHUNK_CHARACTERS].encode(errors="replace")
        marks = np.frombuffer(raw.translate(None, _NOT_STRUCTURE), np.uint8)
        is_quote = marks == ord('"')
        is_inside = np.logical_xor.accumulate(is_quote) ^ bool(quotes % 2)
        marks, quotes = marks[~(is_inside | is_quote)], quotes + int(np.count_nonzero(is_quote))
        opens, commas = (marks == ord("[")) | (marks == ord("{")), marks == ord(",")
        depths = depth + np.cumsum(np.where(opens, 1, commas.astype(np.int8) - 1))
        for level in range(1, _DEEPEST_LIST + 1):
            here = depths == level
            list_of_comma = np.cumsum(opens[here])[commas[here]]
            counts = np.bincount(list_of_comma, minlength=np.count_nonzero(opens[here]) + 1)
            counts[0] += open_counts[level]
            most, open_counts[level] = max(most, int(counts.max())), int(counts[-1])
        depth = int(depths[-1]) if len(depths) else depth
    return most + 1


def loaded(path: object, text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            twice = next(key for key, following in pairwise(keys) if key == following)
            raise InputError(f"{path}: the key {quoted(twice)} stands twice in one object. Keep one.")
        return entries

    if text.count(",") >= limits.MOST_LINKS and _most_entries(text) > limits.MOST_LINKS:
        raise InputError(
            f"{path}: lists over {limits.MOST_LINKS:,} links or nodes, which is the limit. Use a smaller "
            "network."
        )
    try:
        as_text: dict[str, Any] = {"parse_float": str, "parse_int": JsonInt, "parse_constant": str}
        return json.loads(text, object_pairs_hook=mapping, **as_text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Check the commas, quotes and "
            f"brackets."
        ) from None
    except RecursionError:
        raise limits.too_deep(path) from None


def end_without_id(place: str) -> InputError:
    return InputError(f"{place}: an end is an object with no `id`. Give it one, or its node's name.")


def text_of(place: Path | str, value: Any, depth: int = 0) -> str:
    """A JSON value as text. A list is printed as a tuple, since JSON stores such node names as lists.

    An object stands for its id, as where a link holds the nodes at its ends.
    """
    if depth > limits.MOST_DEPTH:
        raise limits.too_deep(place)
    if isinstance(value, list):
        return f"({', '.join(text_of(place, item, depth + 1) for item in value)})"
    if isinstance(value, dict):
        return text_of(place, value["id"], depth + 1) if "id" in value else AN_OBJECT
    return "" if value is None else str(value).encode(errors="replace").decode()


def attributes_of(place: str, entry: dict[str, Any]) -> list[tuple[str, Any]]:
    """An object's entries as text. Lists stay lists, since they may hold risk groups or coordinates."""
    pairs: list[tuple[str, Any]] = []
    for key, value in entry.items():
        is_list = isinstance(value, list) and key not in ("name", "label")
        text = [text_of(place, item) for item in value] if is_list else text_of(place, value)
        pairs.append((text_of(place, key), text))
    return pairs
