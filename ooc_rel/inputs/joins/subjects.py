"""The declarations of registers and of tables of classes, by which their headers are found."""

from ooc_rel.inputs.titles import LINKS, NODES, QUANTITIES, Subject

FAILURE_ROLES = tuple(role for role in QUANTITIES if role != "length")


def _titles_in(subject: Subject, *roles: str) -> dict[str, str]:
    return {role: titles for role, titles in subject.titles.items() if role in roles}


_ID_TITLES = "| id name label no nr number code ref key tag index assetid facilityid"
_ASSET_PREFIXES = ("asset", "equipment", "facility", "element", "object", "model", "gis")
_CLASS_HINT = "any failure data", "{failure_rate: Breaks}"
LINK_DATA = Subject(
    "link_data",
    "link_data_",
    {"id": f"{_ID_TITLES} link edge line branch pipe cable span asset"}
    | _titles_in(LINKS, *QUANTITIES, "source", "target"),
    (),
    ("the links' ids, or their ends", "{id: Asset No}"),
    any_of=("id", "source", *FAILURE_ROLES),
    prefixes=(*LINKS.prefixes, *_ASSET_PREFIXES, "main"),
    joins=LINKS,
)
NODE_DATA = Subject(
    "node_data",
    "node_data_",
    {"id": f"{_ID_TITLES} node site bus junction"} | _titles_in(NODES, *QUANTITIES),
    (),
    ("the nodes' ids", "{id: Asset No}"),
    any_of=("id", *FAILURE_ROLES),
    prefixes=(*NODES.prefixes, *_ASSET_PREFIXES, "junction"),
    joins=NODES,
)
LINK_CLASSES, NODE_CLASSES = (
    Subject(
        f"{parts.noun}_classes",
        f"{parts.noun}_classes_",
        parts.titles,
        (),
        _CLASS_HINT,
        any_of=FAILURE_ROLES,
        prefixes=parts.prefixes,
        joins=parts,
    )
    for parts in (LINKS, NODES)
)
