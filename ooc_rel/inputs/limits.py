"""Limits on input, far above real use. They turn a runaway file into a quick refusal.

Readers count before they parse, since parsing a file that is over a limit could take minutes.
"""

import re

from ooc_rel.errors import InputError
from ooc_rel.model.quoting import quoted

MOST_BYTES = 512 << 20  # of a file, also once it is unpacked
MOST_LAYER_BYTES = 2 << 30  # of a map layer's file, which is never in memory whole
FARTHEST_COORDINATE = 1e12
MOST_LINKS = 5_000_000
MOST_NODES = 5_000_000
MOST_COLUMNS = 1000
MOST_DEPTH = 50
LONGEST_NAME = 1000
LONGEST_LINE = 1 << 22
HEADER_ROWS = 100  # a table's header must be among its first rows, up to this many
SAMPLED_ROWS = 10_000  # the rows from which a column's content is judged

_EMPTY_LINE = re.compile(r"\n(?=[ \t,;|]*+[\n#%~])")  # or a comment


def too_large(place: object, most: int | None = None) -> InputError:
    size = (most or MOST_BYTES) >> 20
    return InputError(f"{place}: holds over {size:,} MiB of data, which is the limit. Keep only the network.")


def too_deep(place: object) -> InputError:
    return InputError(f"{place}: is nested over {MOST_DEPTH} deep, which is the limit. Flatten it.")


def too_many(place: object, kind: str) -> InputError:
    """The error for too many links or nodes, as `kind` says."""
    most = MOST_LINKS if kind == "links" else MOST_NODES
    return InputError(f"{place}: over {most:,} {kind}, which is the limit. Use a smaller network.")


def too_wide(place: object) -> InputError:
    return InputError(f"{place}: over {MOST_COLUMNS:,} columns, which is the limit. Remove those not needed.")


def too_long(place: object) -> InputError:
    return InputError(
        f"{place}: a row may have {MOST_COLUMNS:,} columns and {LONGEST_LINE:,} characters, and this one is "
        "over the limit. Write one link a line, and remove the columns not needed."
    )


def check_name(place: object, kind: str, name: str) -> None:
    if len(name) > LONGEST_NAME:
        raise InputError(
            f"{place}: the {kind} {quoted(name)} is over {LONGEST_NAME:,} characters. Shorten it."
        )


def check_rows(place: object, text: str, spare_rows: int = 1) -> None:
    """Refuse too many links in a text with one on each line. Comments and `spare_rows` do not count."""
    excess = text.count("\n") + (not text.endswith("\n")) - spare_rows - MOST_LINKS
    for _ in _EMPTY_LINE.finditer(text) if excess > 0 else ():
        if (excess := excess - 1) == 0:
            return
    if excess > 0:
        raise too_many(place, "links")


def check_marks(place: object, text: str, of_link: str, of_node: str | None = None) -> None:
    """Refuse too many links or nodes in a text where a pattern matches the start of each."""
    for kind, pattern, most in (("links", of_link, MOST_LINKS), ("nodes", of_node, MOST_NODES)):
        if pattern and len(text) > 5 * most and sum(1 for _ in re.finditer(pattern, text)) > most:
            raise too_many(place, kind)
