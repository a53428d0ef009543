"""The rules of docs/architecture.md."""

import ast
import graphlib
import importlib
import re
from collections import Counter
from functools import cache

import pytest

from ooc_rel.engines import forward_backward
from ooc_rel.engines.table import ENGINES
from tests.support import ROOT

PACKAGE = ROOT / "ooc_rel"
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text()
    for path in PACKAGE.rglob("*.py")
}
# Each library, and the most names that its face may have.
LIBRARIES = {
    "ooc_rel.frontier": 37,
    "ooc_rel.minsets": 10,
    "ooc_rel.islanding": 9,
    "ooc_rel.montecarlo": 28,
    "ooc_rel.minors": 17,
    "ooc_rel.minors.local": 9,
    "ooc_rel.circuits": 6,
}


@cache
def imports(module):
    """Of the package's own modules, wherever in the file they stand."""
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {member if member in SOURCES else node.module for member in members}
    return found & SOURCES.keys() - {"ooc_rel"}  # which the others ask only for its version


def layer_of(module):
    return module.split(".")[1]


def test_a_layer_imports_only_those_above_it_in_the_manual():
    rows = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text().split("\n## ")[0], re.M
    )
    layers = [name for row in rows for name in re.findall(r"`(\w+)`", row)]
    modules = SOURCES.keys() - {"ooc_rel", "ooc_rel.__main__"}
    assert sorted(layers) == sorted(set(map(layer_of, modules)))
    for module in modules:
        assert set(map(layer_of, imports(module))) <= set(layers[: layers.index(layer_of(module)) + 1]), (
            module
        )


def test_no_imports_form_a_circle_even_for_types():
    ordered = graphlib.TopologicalSorter({module: imports(module) for module in SOURCES}).static_order()
    assert set(ordered) == set(SOURCES)


def library_of(module):
    """The innermost library that holds the module, or None."""
    return max((name for name in LIBRARIES if f"{module}.".startswith(f"{name}.")), key=len, default=None)


def names_taken(module, library):
    """What the module takes from the library's face: by an import, as an attribute or in a quoted type."""
    short_name = library.rpartition(".")[2]
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.ImportFrom) and node.module == library:
            yield from (alias.name for alias in node.names if f"{library}.{alias.name}" not in LIBRARIES)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == short_name:
            yield node.attr
    yield from re.findall(rf'"{short_name}\.(\w+)', SOURCES[module])


@pytest.mark.parametrize("name", LIBRARIES)
def test_a_library_is_used_only_through_its_face(name):
    library, used = importlib.import_module(name), set()
    for module in (module for module in SOURCES if library_of(module) != name):
        assert {inner for inner in imports(module) if library_of(inner) == name} <= {name}, module
        if name in imports(module):
            used |= set(names_taken(module, name))
    assert used - {"TUNING"} == set(library.__all__) - {"TUNING"}
    assert len(library.__all__) <= LIBRARIES[name]
    assert all(hasattr(library, member) for member in library.__all__)


def test_no_engine_imports_another():
    shared, choosers = {"protocol", "in_memory", "exact_planning"}, {"table", "planner"}
    for module in SOURCES:
        if module.startswith("ooc_rel.engines.") and (own := module.split(".")[2]) not in choosers:
            others = {inner.split(".")[2] for inner in imports(module) if layer_of(inner) == "engines"}
            assert others <= shared | {own}, module


def test_questions_and_transforms_are_reached_only_through_their_tables():
    for module in SOURCES.keys() - {"ooc_rel"}:
        for inner in imports(module):
            if layer_of(inner) in {"questions", "transforms"} - {layer_of(module)}:
                assert inner.split(".")[2] in ("table", "protocol"), module


def test_no_record_has_its_own_way_to_the_disk_and_only_the_store_migrates_them():
    converting = {module for module, source in SOURCES.items() if re.search("def (to|from)_plain", source)}
    assert converting == {"ooc_rel.model.records"}
    migrating = {module for module in SOURCES if "ooc_rel.store.migration" in imports(module)}
    assert set(map(layer_of, migrating)) == {"store"}


def test_no_two_classes_share_a_name():
    names = Counter(name for source in SOURCES.values() for name in re.findall(r"^class (\w+)", source, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_runtime_names_no_engine_and_the_stepper_no_spec():
    for module, source in SOURCES.items():
        if module.startswith("ooc_rel.runtime"):
            engines = {inner.split(".")[2] for inner in imports(module) if layer_of(inner) == "engines"}
            assert engines <= {"planner", "protocol", "table"}, module
            assert not any(map(library_of, imports(module))), module
            assert not [name for name in (*ENGINES, forward_backward.NAME) if name in source], module
        if module.startswith("ooc_rel.frontier.table"):
            assert not [inner for inner in imports(module) if ".specs" in inner], module
