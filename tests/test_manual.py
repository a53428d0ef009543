"""The manual's examples print what it shows, and its references and links are whole."""

import inspect
import math
import re
from dataclasses import fields

import networkx as nx
import pytest

import ooc_rel
from scripts.examples import ROOT, Example, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.name != "tutorial.md" and re.search("```(console|pycon)", page.read_text(encoding="utf-8"))
]
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
BOUNDS = re.compile(rf"\[({NUMBER.pattern}), ({NUMBER.pattern})\]")
# What a job costs, and how much rounding widens an exact answer, may change with any tuning.
COSTS = re.compile(
    r"\d+ levels?, [\d,]+ records?|[\d.]+ (?:s|min|B|[KMG]iB)(?=$|  )|(?<=gap of any node is )\S+"
    r"|at [\d-]+ [\d:]+$"
)


def numbers(line):
    return [float(text.replace(",", "")) for text in NUMBER.findall(line)]


def says_the_same(shown, printed, varies):
    """Where figures vary, two proven intervals must still have the true value in common."""
    shown, printed = COSTS.sub("", shown), COSTS.sub("", printed)
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    if varies:
        pairs = zip(BOUNDS.findall(shown), BOUNDS.findall(printed), strict=True)
        return all(max(float(a[0]), float(b[0])) <= min(float(a[1]), float(b[1])) for a, b in pairs)
    pairs = zip(numbers(shown), numbers(printed), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)


def matches(shown, printed, varies):
    """A line of `...` stands for any number of lines."""
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(matches(shown[1:], printed[skipped:], varies) for skipped in range(len(printed) + 1))
    return (
        bool(printed)
        and says_the_same(shown[0], printed[0], varies)
        and matches(shown[1:], printed[1:], varies)
    )


def assert_as_shown(examples):
    wrong = [example for example in examples if not matches(example.shown, example.printed, example.varies)]
    assert not wrong, "\n\n".join("\n".join([own.source, "now prints", *own.printed]) for own in wrong)


@pytest.mark.parametrize(
    ("shown", "printed", "varies"),
    [
        (["81.6% 'Old Bridge'"], ["81.7% 'Old Bridge'"], False),
        (["81.6% 'Old Bridge'"], ["81.6% 'Crag End'"], False),
        (["valley 11.9 min a year"], ["valley 12.9 min a year"], False),
        (["a", "...", "b"], ["b", "a"], False),
        (["a"], ["a", "Warning"], False),
        (["unreliability [0.1, 0.2]"], ["unreliability [0.3, 0.4]"], True),
    ],
)
def test_a_changed_output_is_noticed(shown, printed, varies):
    with pytest.raises(AssertionError, match="now prints"):
        assert_as_shown([Example("command", shown, printed, varies)])


def test_the_tutorial_prints_what_it_shows(tmp_path):
    assert_as_shown(run_page("docs/tutorial.md", tmp_path))
    report = tmp_path / "practice/tutorial/valley.run/report.html"
    assert "Crag End" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_print_what_they_show(page, tmp_path):
    examples = run_page(str(page.relative_to(ROOT)), tmp_path)
    assert any(example.shown for example in examples)
    assert_as_shown(examples)


def test_every_task_page_opens_with_a_job_and_what_it_prints():
    tasks = re.findall(r"^- \[.*?\]\((docs/[\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert tasks
    for page in tasks:
        opening = (ROOT / page).read_text(encoding="utf-8").split("\n## ")[0]
        assert re.search(r"(?s)ooc-rel run configs/.*\n\.\.\.\n\w", opening), page


def test_the_benchmark_and_the_performance_page_have_the_same_tables():
    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    script = (ROOT / "scripts/benchmark/__main__.py").read_text(encoding="utf-8")
    measured = re.findall(r'^    "([\w-]+)": ', script.partition("BESIDE")[0], re.M)
    assert sorted(re.findall(r"<!-- table (\S+) -->", page)) == sorted(measured)


def listed_in_the_api(heading):
    """The names in the first column of the tables under a heading."""
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    section = text.split(f"# {heading}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (.*?) \|", section, re.M)
    return {name for cell in cells for name in re.findall(r"`\**(\w+)", cell)}


def members(cls):
    return {name for name in (*dir(cls), *(field.name for field in fields(cls))) if name[0] != "_"}


def test_the_api_reference_lists_every_name_and_argument():
    assert listed_in_the_api("Python API") == set(ooc_rel.__all__)
    assert listed_in_the_api("Errors") == {name for name in ooc_rel.__all__ if name.endswith("Error")}
    assert listed_in_the_api("`Interval`") == members(ooc_rel.Interval)
    public = {name for name in dir(ooc_rel.ReliabilityFunction) if name[0] != "_"}
    assert listed_in_the_api("`ReliabilityFunction`") == public
    for function in (ooc_rel.solve, ooc_rel.run, ooc_rel.diagram):
        assert listed_in_the_api(f"`{function.__name__}`") == set(inspect.signature(function).parameters)


def test_the_api_reference_lists_every_field_of_a_result():
    chain, links = nx.path_graph(3), {"edge_failure": 0.1, "edge_mttr": "1 h", "frequency": True}
    analyses = {"importance": True, "sweep": [0.5], "min_paths": 1, "min_cuts": 1, "expected_hops": True}
    storm = {"scenario": "a", "part": "0-1", "failure": 0.5}
    spare = {"proposal": "spare", "cost": 1, "source": 0, "target": 2}
    results = [
        ooc_rel.solve(chain, [0, 2], estimate=True, **links, **analyses),
        ooc_rel.solve(chain, "each", sources=[0], upgrades={"file": [spare], "budget": 1}, **links),
        ooc_rel.solve(chain, "pairs", **links),
        ooc_rel.solve(chain, [0, 2], scenarios={"file": [storm], "weights": [{"scenario": "a", "rate": 2}]}),
    ]
    added = {name for result in results for name in result.to_dict()}
    assert listed_in_the_api("`Result`") == members(ooc_rel.Result) | added


def anchors(page):
    text = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    broken, reached = [], set()
    for page in PAGES:
        for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, link))
            if page == PAGES[0]:
                reached.add(target)
    assert not broken
    assert reached >= set(PAGES[1:])
