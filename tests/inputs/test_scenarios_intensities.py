"""Tables of intensities, with their sites and the parts' fragility curves."""

import json

import pytest

from ooc_rel.inputs.scenarios.intensity_units import unit_in_title
from tests.inputs.scenario_support import refused, stored_rows, study

HEADER = "scenario,site,intensity\n"
SITES = "site,x,y\nsouth,5,-1\neast,11,5\nwest,0,5\ntwin,5,-1\n"
QUAKES = {"storms": f"{HEADER}q,south,0.3\nq,west,0.2\nr,east,0.6\n", "sites": SITES}
CURVE = {"edge_fragility": {"median": 0.6, "dispersion": 0.5}}
GROUND_MOTIONS = """#,,,"generated_by='OpenQuake engine 3.19.0', start_date='2024-01-01', checksum=1"
event_id,gmv_PGA,gmv_SA(0.3),custom_site_id
0,3.00000E-01,5.00000E-01,u33d
2,1.00000E-01,2.00000E-01,u33e
"""
OPENQUAKE = {
    "storms": GROUND_MOTIONS,
    "sites": "#,,,x\nsite_id,custom_site_id,lon,lat\n0,u33e,10,60.07\n1,u33d,10.1,60\n",
    "links": "source,target\na,b\n",
    "nodes": "node,lon,lat\na,9.9,60\nb,10.1,60\n",
}


def curves(request):
    scenarios, names = request.problem.scenarios, request.problem.network.part_names()
    return {names[part]: curve for part, curve in zip(scenarios.varied, scenarios.curves, strict=True)}


def test_links_take_the_first_site_nearest_their_middle(tmp_path):
    request = study(
        tmp_path, QUAKES | {"storms": QUAKES["storms"] + "s,twin,9\n"}, {"edge_failure": 0.1}, **CURVE
    )
    assert curves(request) == {"L1": (0, 0.6, 0.5), "L2": (1, 0.6, 0.5), "L3": (2, 0.6, 0.5)}
    assert stored_rows(request) == [("q", 0, 0.3, False), ("q", 2, 0.2, False), ("r", 1, 0.6, False)]
    assert request.problem.scenarios.names == ("q", "r", "s")
    assert not request.warnings


def test_own_curves_come_before_classes_and_those_before_the_config(tmp_path):
    files = {
        "links": "id,source,target,material,Median (g)\nL1,a,b,iron,0.9\nL2,b,c,iron,\nL3,a,c,steel,\n",
        "link_classes": "material,median,dispersion\niron,0.4,0.3\n",
        "node_data": "node,median,dispersion\nc,0.7,0.2\n",
    }
    request = study(tmp_path, QUAKES | files, **CURVE)
    expected = {"c": (1, 0.7, 0.2), "L1": (0, 0.9, 0.3), "L2": (1, 0.4, 0.3), "L3": (2, 0.6, 0.5)}
    assert curves(request) == expected
    assert all(own.role for own in request.account)
    assert not request.warnings


def test_classes_may_give_failure_data_and_curves(tmp_path):
    files = {
        "nodes": "node,x,y,kind\na,0,0,pump\nb,10,0,\nc,10,10,\n",
        "node_classes": "kind,failure,median,dispersion\npump,0.01,0.4,0.3\n",
    }
    request = study(tmp_path, QUAKES | files)
    assert curves(request) == {"a": (2, 0.4, 0.3)}
    assert request.problem.network.nodes[0].probability.fails == 0.01
    assert not request.warnings


def test_a_link_is_damaged_once_however_it_is_listed(tmp_path):
    links = "source,target,srlg,two_way,circuits\na,b,duct,yes,1\nb,c,duct,no,2\n"
    request = study(tmp_path, QUAKES | {"links": links}, {"groups": {"duct": 0.99}}, **CURVE)
    assert len(request.problem.network.links) == 4
    assert [curve.site for curve in curves(request).values()] == [0, 1, 1]
    assert "duct" not in curves(request)
    for listed in (links, "source,target,srlg\na,b,duct\nb,c,duct\n"):
        message = refused(tmp_path, QUAKES | {"links": listed}, **CURVE)
        assert "the links of 'duct' fail only together" in message


def test_twin_arcs_with_different_curves_are_doubted(tmp_path):
    links = "source,target,osmid,oneway,median\na,b,1,False,0.5\nb,a,1,False,0.9\nb,c,2,True,\n"
    request = study(tmp_path, QUAKES | {"links": links}, {"directed": False}, **CURVE)
    assert any("otherwise than its twin" in warning for warning in request.warnings)


def test_the_config_may_give_a_node_its_curve(tmp_path):
    nodes = {"nodes": {"a": {"median": 0.4, "dispersion": 0.3}}, "node_data": "nodes.csv"}
    assert curves(study(tmp_path, QUAKES, nodes)) == {"a": (2, 0.4, 0.3)}


def test_openquake_exports(tmp_path):
    keys = {"measure": "PGA", "edge_fragility": {"median": "980.665 cm/s2", "dispersion": 0.5}}
    request = study(tmp_path, OPENQUAKE, **keys)
    assert curves(request) == {"a-b": (1, 1.0, 0.5)}  # the nearer on the ground, though not in degrees
    assert stored_rows(request) == [("0", 1, 0.3, False)]
    assert "the ids skip 1 event" in request.warnings[0]
    events = "#,,,,x\nevent_id,rup_id,rlz_id,year,ses_id\n" + "".join(f"{at},0,0,1,1\n" for at in range(4))
    request = study(tmp_path, OPENQUAKE | {"weights": events}, **keys | {"measure": "SA(0.3)"})
    assert (request.problem.scenarios.weights, request.warnings) == ((0.25,) * 4, [])
    assert stored_rows(request) == [("0", 1, 0.5, False)]


def test_sites_may_be_a_map_layer(tmp_path):
    points = {"u33e": [10, 60.07], "u33d": [10.1, 60]}
    features = [
        {"type": "Feature", "properties": {"site": name}, "geometry": {"type": "Point", "coordinates": at}}
        for name, at in points.items()
    ]
    sites = json.dumps({"type": "FeatureCollection", "features": features})
    assert curves(study(tmp_path, OPENQUAKE | {"sites": sites}, measure="gmv_PGA", **CURVE))["a-b"].site == 1


def test_sites_in_degrees_are_converted_to_the_networks_system(tmp_path):
    pytest.importorskip("pyproj")
    files = OPENQUAKE | {"nodes": "node,x,y\na,550200,6651750\nb,561350,6651920\n"}
    assert "in other coordinates" in refused(tmp_path, files, measure="PGA", **CURVE)
    assert curves(study(tmp_path, files, {"crs": "EPSG:25832"}, measure="PGA", **CURVE))["a-b"].site == 1


@pytest.mark.parametrize(
    ("title", "keys", "median", "expected"),
    [
        ("gust (km/h)", {}, "40 m/s", 144),
        ("wind_mph", {}, "1609.344 km/h", 1000),
        ("intensity", {"unit": "%g"}, "0.6 g", 60),
        ("PGA [m/s\xb2]", {}, "1 g", 9.80665),
        ("wind_m_s", {}, "3600 kts", 1852),
    ],
)
def test_medians_are_restated_in_the_unit_of_the_intensities(tmp_path, title, keys, median, expected):
    files = QUAKES | {"storms": QUAKES["storms"].replace("intensity", title)}
    request = study(tmp_path, files, edge_fragility={"median": median, "dispersion": 0.5}, **keys)
    assert (curves(request)["L1"].median, request.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("files", "keys", "words"),
    [
        ({"storms": f"{HEADER}q,south,5\n"}, CURVE, "destroy most parts"),
        ({"storms": f"{HEADER}q,south,0.005\n"}, CURVE, "reaches a tenth of its median"),
        ({"sites": "site,x,y\nsouth,0,0\neast,1,0\nwest,0,1\nx,1,1\n"}, CURVE, "far from every site"),
        ({"links": "source,target,median,dispersion\na,b,1,1\nb,c,,\n"}, {}, "cannot be damaged: 'b-c'"),
    ],
)
def test_warnings(tmp_path, files, keys, words):
    (warning,) = study(tmp_path, QUAKES | files, **keys).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("files", "keys", "words"),
    [
        (
            {"storms": f"{HEADER}q,suoth,1\n"},
            CURVE,
            "line 2: the sites have none called 'suoth'. Did you mean",
        ),
        ({"storms": f"{HEADER}q,south,-1\n"}, CURVE, "line 2: '-1' is no intensity"),
        ({"storms": f"{HEADER}q,south,NaN\n"}, CURVE, "line 2: 'NaN' is not a number"),
        ({"storms": f"{HEADER}q,south,0.1\nq,south,0.2\n"}, CURVE, "line 3: the site 'south' already has"),
        ({"storms": f"{HEADER}q,south,300\n"}, CURVE, "over 30 times the median"),
        ({"sites": f"{SITES}south,1,1\n"}, CURVE, "line 6: the site 'south' is already elsewhere"),
        ({"sites": "site,x,y\nsouth,500,500\nwest,510,500\n"}, CURVE, "far from the network"),
        ({"nodes": "node,x,y\na,0,0\nb,1,1\n"}, CURVE, "no coordinates for 'c'"),
        ({"links": "source,target,median\na,b,yes\nb,c,\n"}, CURVE, "'a-b' has the 'median' 'yes'"),
        (OPENQUAKE, CURVE, "'gmv_PGA', 'gmv_SA(0.3)'. Set scenarios.measure"),
        (OPENQUAKE, CURVE | {"measure": "PGV"}, "no column holds the measure 'PGV'"),
        (OPENQUAKE, {"measure": "PGA", "edge_fragility": {"median": "40 m/s"}}, "this is a speed"),
        ({}, {}, "intensities need a fragility curve"),
        ({}, {"node_fragility": {"median": 1}}, "'a' has no dispersion"),
        ({}, {"edge_fragility": {"median": 1, "dispersion": 0}}, "dispersion: '0' will not do"),
        ({}, CURVE | {"unit": "beaufort"}, "is no known unit"),
    ],
)
def test_refusals(tmp_path, files, keys, words):
    assert words in refused(tmp_path, QUAKES | files, **keys)


@pytest.mark.parametrize(
    ("unit", "titles"),
    [
        ("m/s", ["gust_ms", "gust (m s-1)", "gust_mps", "gust (m/s) at 10 m", "v (metres per second)"]),
        ("m/s2", ["PGA (m s^-2)", "pga_ms2", "PGA [m/s/s]"]),
        ("mph", ["gust (mi/h)", "gustMph", "wind (miles per hour)"]),
        ("km/h", ["gust (km/hr)", "gust_km_h", "gust (km h-1)"]),
        ("ft", ["depth (feet)"]),
        ("in", ["ice (inches)"]),
        (None, ["wind_10_m", "gmv_SA(0.3)", "PGA (mg)"]),
    ],
)
def test_spellings_of_units(unit, titles):
    assert list(map(unit_in_title, titles)) == [unit] * len(titles)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"storms": "scenario,site,PGA (mg)\nq,south,0.3\n"}, "'PGA (mg)' states no known unit"),
        ({"storms": "scenario,site,depth,shaking,lon\nq,south,0.3,0.2,1\n"}, "and not 'shaking'. Set"),
        ({"links": "source,target,median (mg)\na,b,1\nb,c,1\n"}, "'median (mg)' states no known unit"),
        ({"links": "source,target,failure,beta\na,b,0,0.4\nb,c,0,0.4\n"}, "'beta' went unused"),
    ],
)
def test_doubts_columns_that_may_be_misread(tmp_path, files, warning):
    request = study(tmp_path, QUAKES | files, edge_fragility={"median": "0.6 g", "dispersion": 0.5})
    assert [warning in own for own in request.warnings] == [True]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"storms": "scenario,site,ln_PGV\nq,south,0.3\n"}, "is a logarithm"),
        (OPENQUAKE | {"sites": "site,lon,lat\nu33e,60,10\nu33d,60,10.1\n", "storms": HEADER}, "swapped"),
    ],
)
def test_refuses_logarithms_and_swapped_axes(tmp_path, files, message):
    assert message in refused(tmp_path, QUAKES | files, **CURVE)
