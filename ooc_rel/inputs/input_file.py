"""The conventions of one file, sheet or layer of the input."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class InputFile:
    """`name` is for the account of what was read. Messages name a file beside its columns if it `is_joined`.

    A reader sets the other fields as it learns them, before it hands over any row that needs them.
    """

    name: str
    is_joined: bool = False
    is_one_of_several: bool = False  # so the config's `columns` and `units` may be meant for another
    decimal_marks: str = ".,"  # the likelier first
    length_unit: str | None = ""  # of a bare length; "" assumes km, and None refuses to assume
    units: dict[str, str] = field(default_factory=dict)  # of columns with no role, by title
    kind: str = ""  # of its links, where the name of one of several files says so
    has_short_links: bool = False  # such as pipes or streets, which are seldom measured in km
    joins_by_geometry: bool = False
