"""Limits on input, far above real use. They turn a runaway file into a quick refusal."""

from ooc_rel.errors import InputError

MOST_BYTES = 512 << 20  # of a file, also once it is unpacked
MOST_LINKS = 5_000_000
MOST_NODES = 5_000_000
MOST_COLUMNS = 1000
MOST_DEPTH = 50
LONGEST_NAME = 1000
HEADER_ROWS = 100  # a table's header must be among so many rows


def too_large(place: object) -> InputError:
    return InputError(
        f"{place}: holds over {MOST_BYTES >> 20} MiB of data, which is the limit. Keep only the network."
    )


def too_deep(place: object) -> InputError:
    return InputError(f"{place}: is nested over {MOST_DEPTH} deep, which is the limit. Flatten it.")
