"""Maps the roles of a table's columns to the cells of its rows."""

from collections.abc import Sequence
from typing import NamedTuple

from ooc_rel.inputs import literals
from ooc_rel.inputs.measures import ProbabilityRule
from ooc_rel.inputs.roles import Columns, Roles
from ooc_rel.inputs.text import folded
from ooc_rel.inputs.titles import LINK_ID, QUANTITIES, title_key

Row = tuple[int, list[str]]  # a row's number in its file, and its tidied cells


# What people and programs write for "none". As a group's name it would tie unrelated links together.
BLANKS = frozenset(
    ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "nan", "none", "null", "<na>", "nat", "\\n")
)

USUAL_BLANKS = {way(text) for text in BLANKS for way in (str, str.upper, str.title)} | {"NaN", "NaT"}


class RowLayout:
    """The columns of a table, or of one set of attributes. Rows must have at least `width` cells.

    `own` holds the positions of the titles that have no role. A link has an id beside its label only if it
    also has a name.
    """

    def __init__(self, columns: Columns, roles: Roles, titles: Sequence[str] = ()) -> None:
        self.columns, self.titles, self.subject, self.file = columns, titles, roles.subject, roles.file
        with_roles = (own for role, own in columns.items() if role != "type")
        taken = {position for own in with_roles for position in (own.position, *own.further)}
        free = [(title, at) for at, title in enumerate(titles) if title and at not in taken]
        ids = (at for title, at in free if "label" in columns and LINK_ID.fullmatch(title_key(title)))
        self.id_position = next(ids, None) if self.subject.label_patterns else None
        self.own = {title: at for title, at in free if at != self.id_position}
        self._own_by_key = {
            title_key(title): at for title, at in self.own.items() if folded(title) not in roles.ignored
        }
        self.positions = [*taken, *(at for _, at in free)]
        self.width = max(self.positions, default=-1) + 1
        self.length = columns["length"].stated if "length" in columns else None
        self.describes_asset = bool(free) or "length" in columns
        self.measured = {role: column for role, column in columns.items() if role in QUANTITIES}
        others = columns.keys() - self.measured.keys() - {"source", "target"}
        own_label = ["label"] if "source" in columns else []  # a link's label is read separately
        self.has_other_columns = bool(others.difference(own_label))
        self.has_only_groups = others <= {"component", "label"}
        # The rule for rows with every value filled in. It raises on a blank that it needs.
        self.usual_rule: ProbabilityRule | None = None
        self.rules: dict[tuple[str, ...], ProbabilityRule | None] = {}  # keyed by the roles that have a value

    def cell(self, role: str, cells: Sequence[str]) -> str:
        """The text in a role's column; empty if there is none, or for the usual ways of writing "none"."""
        if (column := self.columns.get(role)) is None:
            return ""
        return "" if (text := cells[column.position]).lower() in BLANKS else text

    def own_position(self, *keys: str) -> int | None:
        """That of the first column with no role whose title, in lower case and without spaces, is a key."""
        for key in keys:
            if key in self._own_by_key:
                return self._own_by_key[key]
        return None

    def groups(self, cells: Sequence[str]) -> str:
        column = self.columns.get("component")
        if column is None or not column.further:
            return self.cell("component", cells)
        names = (cells[position] for position in (column.position, *column.further))
        return literals.printed([name for name in names if name.lower() not in BLANKS])


class Record(NamedTuple):
    """A row that is kept until others have been joined to it."""

    layout: RowLayout
    cells: list[str]
    where: str
    row: int = 0
