"""Input over a limit is refused by counting, before it is parsed."""

import gzip
import io
import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel import BudgetError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats import json_text
from ooc_rel.inputs.network.reading import Reading
from tests.inputs.support import read, refusal, workbook

DEFAULT = {"edge_reliability": 0.9}
LISTS = {
    "n.txt": ("# links\n\n", "{0} x{0}\n", ""),
    "n.csv": ("source,target\n", "{0},x{0}\n", ""),
    "n.json": (
        '{"note": "[\\",", "links": [{"source": "a", "target": "b"}',
        ', {{"source": {0}, "target": "x,"}}',
        "]}",
    ),
    "n.gml": ("graph [\n", "edge [ source {0} target 0 ]\n", "]"),
    "n.graphml": ("<graphml><graph>", '<edge source="{0}" target="0"/>', "</graph></graphml>"),
    "n.gexf": ("<gexf><graph><edges>", '<edge source="{0}" target="0"/>', "</edges></graph></gexf>"),
    "n.inp": ("[PIPES]\n", "p{0} {0} x\n", ""),
    "n.tntp": ("<END OF METADATA>\n", "{0} 0 ;\n", ""),
}


def listing(name, count):
    start, link, end = LISTS[name]
    return start + "".join(map(link.format, range(1, count + 1))) + end


@pytest.mark.parametrize("name", LISTS)
def test_too_many_links_are_refused_before_any_is_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_LINKS", 50)
    assert len(read(tmp_path, name, listing(name, 49), **DEFAULT).links) >= 49
    assert "over 50 links" in refusal(tmp_path, name, listing(name, 51), **DEFAULT)
    monkeypatch.delattr(Reading, "add_links")
    assert "over 50 links" in refusal(tmp_path, name, gzip.compress(listing(name, 70).encode()), **DEFAULT)


def longest(value, depth=1):
    if not isinstance(value, list | dict) or depth > 3:
        return 1
    inner = value.values() if isinstance(value, dict) else value
    return max([1, len(value), *(longest(item, depth + 1) for item in inner)])


TEXTS = st.text('"\\,[{]}a\xe9', max_size=4)


@settings(max_examples=200)
@given(
    st.recursive(TEXTS | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner)),
    st.integers(1, 40),
)
def test_the_entries_of_json_are_counted_as_a_parser_would(value, chunk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "CHUNK_CHARACTERS", chunk)
        assert json_text._most_entries(json.dumps(value, ensure_ascii=False)) == longest(value)


@pytest.mark.parametrize("name", ["n.csv", "n.txt"])
@pytest.mark.parametrize("columns", [2000, limits.LONGEST_LINE])
def test_too_many_columns(tmp_path, name, columns):
    content = ("source,target" + ",x" * columns + "\na,b\n").replace(",", "," if name == "n.csv" else " ")
    assert "1,000 columns" in refusal(tmp_path, name, content, **DEFAULT)


def test_a_workbooks_row_is_measured_before_it_is_built(tmp_path, monkeypatch):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook({"L": [["from", "to"]]}))) as source,
        zipfile.ZipFile(saved, "w") as archive,
    ):
        for name in source.namelist():
            archive.writestr(
                name, source.read(name).replace(b"</row>", b"<c><v>1</v></c>" * 200_000 + b"</row>")
            )
    monkeypatch.delattr("openpyxl.load_workbook")
    assert "1,000 columns" in refusal(tmp_path, "n.xlsx", saved.getvalue())


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("n.csv", "from,to\na,{}", "name"),
        ("n.csv", "from,to,srlg\na,b,x;{}", "risk group"),
        ("n.gml", 'graph [ node [ id 1 label "{}" ] node [ id 2 ] edge [ source 1 target 2 ] ]', "label"),
    ],
)
def test_every_kind_of_name_has_the_same_limit(tmp_path, name, content, kind):
    read(tmp_path, name, content.format("x" * 1000), **DEFAULT)
    assert f"the {kind} 'xxx" in refusal(tmp_path, name, content.format("x" * 1001), **DEFAULT)


def test_running_out_of_memory_while_reading_gives_advice_that_fits(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Reading, "add_links", exhausted)
    with pytest.raises(BudgetError, match="while the network was being read"):
        read(tmp_path, "n.txt", "a b", **DEFAULT)
