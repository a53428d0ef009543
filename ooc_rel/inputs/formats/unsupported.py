"""Recognises well-known formats that are not supported, and refuses each with a way to convert it.

Many of them would otherwise pass for an edge list, and give a proven answer for the wrong network.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs.network.layouts import Row
from ooc_rel.inputs.numbers import plain_numbers


class OtherFormat(NamedTuple):
    """A format that is not read. What its `pattern` is matched against depends on its table below."""

    name: str
    pattern: str
    conversion: str

    def refusal(self, path: Path) -> InputError:
        return InputError(f"{path}: this is {self.name}, which ooc_rel does not read. {self.conversion}")


def _by_networkx(call: str) -> str:
    return f"Convert it with networkx: nx.write_graphml({call}, 'network.graphml')."


def _by_igraph(reader: str) -> str:
    return f"Convert it with igraph: igraph.Graph.{reader}(file).write_graphml('network.graphml')."


def _by_pandas(reader: str) -> str:
    return f"Convert it with pandas: pandas.{reader}(file).to_csv('links.csv')."


_BY_GEPHI = "Open it in Gephi, and export it as GEXF or GraphML."
_BY_CYTOSCAPE = "Open it in Cytoscape, and export the network as GraphML."
_BY_GDAL = "Convert its lines with GDAL: ogr2ogr -f GeoJSON network.geojson FILE."
_BY_OSMNX = "Convert it with OSMnx: ox.save_graphml(ox.graph_from_xml(file), 'network.graphml')."
_BY_MATPOWER = "Convert it with MATPOWER: savecase('network.m', {}(file))."
_BY_PANDAPOWER = "Import it with pandapower's converter, and save it with pandapower.to_json."
_BY_HAND = "Export its links as CSV, with the columns source and target."
_BY_SPREADSHEET = "Save it as plain .xlsx or CSV."
_UNPACK = "Unpack it first; only gzip, and map layers in a zip, are read packed."

# By the first bytes.
_BINARY = (
    OtherFormat("an old or a password-protected Excel file", "\xd0\xcf\x11\xe0", _BY_SPREADSHEET),
    OtherFormat(
        "a renamed or gzipped Shapefile", "\x00\x00\x27\x0a", "Name its .shp file, or a zip of all its files."
    ),
    OtherFormat("an SQLite database, or a gzipped GeoPackage", "SQLite format 3", _BY_GDAL),
    OtherFormat("a FlatGeobuf file", "fgb\x03fgb", _BY_GDAL),
    OtherFormat("a Parquet file", "PAR1\x15", _by_pandas("read_parquet")),
    OtherFormat("an Arrow or Feather file", "ARROW1\x00", _by_pandas("read_feather")),
    OtherFormat("an HDF5 or NetCDF file", "\x89HDF", _BY_HAND),
    OtherFormat("a NetCDF file", "CDF[\x01\x02\x05]", _BY_HAND),
    OtherFormat("a MATLAB MAT-file", "MATLAB [57]\\.[03] MAT", _BY_MATPOWER.format("loadcase")),
    OtherFormat("a NumPy array", "\x93NUMPY", _by_networkx("nx.from_numpy_array(numpy.load(file))")),
    OtherFormat(
        "a Python pickle", "\x80[\x02-\x05]", "Load it where you trust it, and save it as GraphML or JSON."
    ),
    OtherFormat("an OpenStreetMap PBF file", ".{6}OSMHeader", f"Make XML of it with osmium. {_BY_OSMNX}"),
    OtherFormat("an EPANET binary project", ".{0,4}<EPANET2>", "Export the network from EPANET as .inp."),
    OtherFormat("a PDF document", "%PDF-", _BY_HAND),
    OtherFormat("a picture", "\x89PNG|\xff\xd8\xff|GIF8[79]a", _BY_HAND),
    OtherFormat("a bzip2 archive", "BZh[1-9]1AY", _UNPACK),
    OtherFormat("an xz archive", "\xfd7zXZ", _UNPACK),
    OtherFormat("a Zstandard archive", "\\(\xb5/\xfd", _UNPACK),
    OtherFormat("a 7-Zip or RAR archive", "7z\xbc\xaf|Rar!\x1a", _UNPACK),
    OtherFormat("a tar archive", ".{257}ustar", _UNPACK),
)
# By the name of a member.
_ZIPPED = (
    OtherFormat("an OpenDocument file", r"content\.xml", _BY_SPREADSHEET),
    OtherFormat("a binary Excel workbook", r"xl/workbook\.bin", _BY_SPREADSHEET),
    OtherFormat("a KMZ file", r".*\.kml", _BY_GDAL),
    OtherFormat("a Visio drawing", r"visio/.*", _BY_HAND),
    OtherFormat("a zip archive", r".*", _UNPACK),
)


def _after(comment: str) -> str:
    """A pattern that skips to the first line that is neither empty nor a comment."""
    return rf"\A(?:[ \t]*(?:(?:{comment})[^\n]*)?\n)*+[ \t]*"


_MATRIX = OtherFormat(
    "an adjacency matrix",
    "",
    "List its links instead: nx.to_pandas_edgelist(nx.from_pandas_adjacency(frame)).to_csv('links.csv'), "
    "and name the column of values in network.columns. If it is a list of links, set network.format to "
    "edgelist.",
)
_ADJACENCY_LIST = OtherFormat(
    "an adjacency list", r"\A#[^\n]*\n# GMT ", _by_networkx("nx.read_adjlist(file)")
)
_TGF = OtherFormat("Trivial Graph Format (TGF)", "", "Open it in yEd, and save it as GraphML.")
_SIF = OtherFormat("a Cytoscape SIF file", r"\A[^\s#%]+[ \t]+(?:pp|pd|interacts)[ \t]+[a-z]", _BY_CYTOSCAPE)
_METIS = OtherFormat(
    "a METIS graph", "", "Convert it with NetworKit: readGraph(file, Format.METIS), then writeGraph."
)
_GRAPH6 = OtherFormat(
    "graph6 or sparse6", r"\A>>(?:graph|sparse|digraph)6<<", _by_networkx("nx.read_graph6(file)")
)
# By the start of the text.
_TEXT = (
    OtherFormat(
        "a Matrix Market file", r"\A\s*%%?MatrixMarket", _by_networkx("nx.Graph(scipy.io.mmread(file))")
    ),
    OtherFormat(
        "a DIMACS graph",
        _after(r"c\b") + r"p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+",
        "Keep its lines that start with e or a, without that letter, as an edge list.",
    ),
    OtherFormat(
        "a Graphviz DOT file",
        _after(r"#|//|/\*|\*") + r"""(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.]*)\s*\{(?!['}])""",
        _by_networkx("nx.nx_pydot.read_dot(file)"),
    ),
    OtherFormat(
        "a Pajek file", _after(r"%|\*network") + r"\*vertices\s+[0-9]", _by_networkx("nx.read_pajek(file)")
    ),
    OtherFormat("a UCINET DL file", r"\A\s*dl[\s,]+n[rc]?\s*=?\s*[0-9]+[\s,]+\D", _by_igraph("Read_DL")),
    OtherFormat("a LEDA graph", _after("#") + r"LEDA\.GRAPH", _by_networkx("nx.read_leda(file)")),
    OtherFormat("a GUESS GDF file", r"\A\s*nodedef>", _BY_GEPHI),
    OtherFormat("a Netdraw VNA file", r"\A\s*\*(?:node|tie) data", _BY_GEPHI),
    OtherFormat("a Tulip TLP file", r"\A\s*\(tlp\b", _BY_GEPHI),
    OtherFormat(
        "a Mermaid diagram",
        _after("%%|```") + r"(?:graph|flowchart)[ \t]+(?:TD|TB|LR|RL|BT);?\n.*--",
        _BY_HAND,
    ),
    OtherFormat(
        "a SteinLib STP file",
        r"\A\s*33D32945|^SECTION Graph$",
        "Keep its lines that start with E, as an edge list.",
    ),
    OtherFormat("a TSPLIB file", r"^(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION", _BY_HAND),
    OtherFormat(
        "a BRITE topology", r"\A\s*Topology: \(", "Keep the second and third values of its Edges section."
    ),
    OtherFormat(
        "a PSS/E RAW file", r"END OF BUS DATA|\A[^\n]*PSS(?:\(R\)|/)E", _BY_MATPOWER.format("psse2mpc")
    ),
    OtherFormat("IEEE Common Data Format", r"^BUS DATA FOLLOWS", _BY_MATPOWER.format("cdf2mpc")),
    OtherFormat("a UCTE-DEF file", r"\A##C [0-9]{4}", _BY_PANDAPOWER),
    OtherFormat("a PowerFactory DGS file", r"^\$\$(?:General|Elm\w+);", _BY_PANDAPOWER),
    OtherFormat("a PYPOWER case", r"""^[ \t]*ppc\[["']bus["']\]\s*=""", _BY_PANDAPOWER),
    OtherFormat(
        "an OpenDSS script", r"^[ \t]*new\s+\"?(?:object=)?(?:circuit|line|linecode)\.\S+\s+\w+=", _BY_HAND
    ),
    OtherFormat(
        "a GridLAB-D model",
        r"^[ \t]*(?:module\s+powerflow|object\s+(?:node|overhead_line)\S*\s*\{)",
        _BY_HAND,
    ),
    OtherFormat(
        "an SWMM model", r"^[ \t]*(?:\[(?:CONDUITS|SUBCATCHMENTS|OUTFALLS)\]|FLOW_ROUTING\s)", _BY_HAND
    ),
    OtherFormat("a DXF drawing", r"\A\s*0\s*\nSECTION\s*\n", _BY_GDAL),
    OtherFormat("well-known text (WKT)", r"\A\s*(?:MULTI)?LINESTRING\s*\(", _BY_GDAL),
    OtherFormat(
        "a Git LFS pointer", r"\Aversion https://git-lfs", "Fetch the file itself with git lfs pull."
    ),
    OtherFormat(
        "a YAML list of nodes and links",
        r"\A(?=.*^nodes:[ \t]*$).*^(?:edges|links):[ \t]*$",
        "Save it as JSON.",
    ),
    _ADJACENCY_LIST,
    _SIF,
    _GRAPH6,
)
_BY_SUFFIX = {
    ".tgf": _TGF,
    ".sif": _SIF,
    ".adjlist": _ADJACENCY_LIST,
    ".metis": _METIS,
    ".lgl": OtherFormat("an LGL file", "", _by_igraph("Read_Lgl")),
    **dict.fromkeys((".g6", ".s6", ".d6"), _GRAPH6),
}
# By the tag of the root.
_XML = (
    OtherFormat("OpenStreetMap XML", "osm", _BY_OSMNX),
    OtherFormat("a KML file", "kml", _BY_GDAL),
    OtherFormat(
        "a virtual layer that refers to other sources",
        "ogrvrtdatasource|vrtdataset|ogrwfsdatasource",
        _BY_GDAL,
    ),
    OtherFormat("a GPX file", "gpx", _BY_GDAL),
    OtherFormat("Geography Markup Language", "featurecollection", _BY_GDAL),
    OtherFormat("RDF, such as a CIM or CGMES model", "rdf", _BY_PANDAPOWER),
    OtherFormat("an XGMML file", "graph", _BY_CYTOSCAPE),
    OtherFormat("a GXL file", "gxl", "Convert it with Graphviz's gxl2gv and gv2gml."),
    OtherFormat("a draw.io diagram", "mxfile|mxgraphmodel", _BY_HAND),
    OtherFormat(
        "a SUMO network",
        "net",
        "Export its edges with netconvert --plain-output-prefix, and make CSV of them.",
    ),
    OtherFormat("a MATSim or PowSyBl network", "network", _BY_HAND),
    OtherFormat("an Excel 2003 XML workbook", "workbook", _BY_SPREADSHEET),
    OtherFormat("an SVG drawing", "svg", _BY_HAND),
    OtherFormat("an HTML page", "html|table", "Download the file itself, or save the page's table as CSV."),
)
# By the keys at the top.
_JSON = (
    OtherFormat("TopoJSON", "arcs objects", _BY_GDAL),
    OtherFormat("ESRI JSON", "geometryType features", _BY_GDAL),
    OtherFormat(
        "networkx's adjacency JSON", "adjacency nodes", _by_networkx("nx.adjacency_graph(json.load(file))")
    ),
    OtherFormat("PowerModels JSON", "bus branch", "Save it with PowerModels.export_matpower."),
    OtherFormat("a WNTR model", "nodes links patterns curves", "Save it with wntr.network.write_inpfile."),
    OtherFormat("OpenStreetMap JSON", "osm3s elements", _BY_OSMNX),
)
_CHARACTERS_SEARCHED = 200_000


def _refuse(path: Path, formats: Iterable[OtherFormat], fits: Callable[[str], object]) -> None:
    for other in formats:
        if fits(other.pattern):
            raise other.refusal(path)


def refuse_binary(path: Path, raw: bytes) -> None:
    _refuse(path, _BINARY, lambda pattern: re.match(pattern, raw[:300].decode("latin-1"), re.DOTALL))


def refuse_archive(path: Path, members: Collection[str]) -> None:
    """Refuse a zip archive by what it holds, unless it is an xlsx workbook."""
    if not any(name.startswith("xl/") for name in members) or "xl/workbook.bin" in members:
        _refuse(path, _ZIPPED, lambda pattern: any(re.fullmatch(pattern, name) for name in members))


def _is_trivial_graph_format(text: str) -> bool:
    """Whether the text lists labelled nodes, then a lone `#`, then links between those nodes."""
    above, mark, below = text.partition("\n#\n")
    nodes, links = (
        [line.split() for line in half.split("\n")[:-1] or [half] if line.split()]
        for half in (above + "\n", below)
    )
    ids, labels = {cells[0] for cells in nodes}, {" ".join(cells[1:]) for cells in nodes}
    are_labels = ids.isdisjoint(labels) or all(cells[:1] == cells[1:] for cells in nodes)
    are_links = all(len(cells) > 1 and ids.issuperset(cells[:2]) for cells in links)
    return bool(mark and links) and len(ids) == len(nodes) and are_labels and are_links


def _is_metis(text: str) -> bool:
    """Whether the text has the counts of nodes and links, then a line of neighbours for each node."""
    counts, *rows = [line.split() for line in text.split("\n") if line.strip() and line[0] != "%"] or [[]]
    if len(counts) < 2 or len(rows) < 3 or counts[0] != str(len(rows)):
        return False
    arcs = {(str(number), other) for number, row in enumerate(rows, start=1) for other in row}
    return counts[1] == str(len(arcs) // 2) and all(arc[::-1] in arcs for arc in arcs)


def refuse_text(path: Path, suffix: str, text: str) -> None:
    start = text[:_CHARACTERS_SEARCHED]
    _refuse(path, _TEXT, lambda pattern: re.search(pattern, start, re.IGNORECASE | re.MULTILINE | re.DOTALL))
    if suffix in _BY_SUFFIX:
        raise _BY_SUFFIX[suffix].refusal(path)
    if _is_trivial_graph_format(start):
        raise _TGF.refusal(path)
    if _is_metis(start):
        raise _METIS.refusal(path)


def refuse_xml(path: Path, root: str) -> None:
    _refuse(path, _XML, lambda pattern: re.fullmatch(pattern, root.lower()))


def refuse_json(path: Path, data: Any) -> None:
    if isinstance(data, dict):
        _refuse(path, _JSON, lambda pattern: data.keys() >= set(pattern.split()))
    first = data[0] if isinstance(data, list) and data else None
    if isinstance(first, dict) and first.keys() & {"CXVersion", "numberVerification"}:
        raise OtherFormat("a Cytoscape CX file", "", _BY_CYTOSCAPE).refusal(path)


def _is_square(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are a symmetric matrix, or one with a zero diagonal. A 3 by 3 one must be both."""
    size, numbers = len(rows[0]), [plain_numbers(cell or "0" for cell in row) for row in rows]
    if size < 3 or any(len(row) != size for row in numbers) or not min(size, 50) <= len(rows) <= size:
        return False
    span = range(len(rows))
    is_hollow = not any(numbers[index][index] for index in span)
    is_symmetric = all(numbers[one][other] == numbers[other][one] for one in span for other in span)
    return (is_hollow and is_symmetric) if size == 3 else (is_hollow or is_symmetric)


def refuse_matrix(path: Path, first: Sequence[Row]) -> None:
    """Refuse an adjacency matrix, given the `first` rows of a table that has no known header."""
    rows = [cells for _, cells in first[:101]]
    if len(rows) < 3:
        return
    labels = [cells[0] for cells in rows[1:]]
    titles = rows[0][len(rows[0]) - len(rows[1]) + 1 :] if len(rows[0]) >= len(rows[1]) - 1 else []
    is_labelled = len(labels) > 2 and labels == titles[: len(labels)] and len(labels) >= min(len(titles), 50)
    if is_labelled or _is_square(rows) or _is_square(rows[1:]):
        raise _MATRIX.refusal(path)
