"""One grammar of units, wherever a unit stands."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel.inputs.units import parse_unit
from ooc_rel.inputs.values import parse_duration
from ooc_rel.model.bounds import Bounds, Interval
from ooc_rel.report.page.wording import headline
from tests.inputs.support import BRIDGE, NUMBERED, check, load, read, refusal, rows

KILOMETRES = [10, 20, 5, 40, 15]
CABLES = 6.004174683776e-09  # the bridge at 0.002 faults per km and year, each mended in 12 h
MILE = 1.609344
EXPOSURE = 0.002 * 10 * 12 / 8760


def cables(folder, title, cell, **keys):
    content = f"From,To,Length (km),{title},MTTR (h)\n" + rows(
        "{},{},{}," + str(cell) + ",12", BRIDGE, KILOMETRES
    )
    return load(folder, "n.csv", content, ["s", "t"], **keys)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Failure rate (per km per year)", 0.002),
        ("Failure rate (per 100 km per year)", 0.2),
        ("Failure rate [faults/100km/yr]", 0.2),
        ("Failure rate per 1000 km-year", 2),
        ("Failure rate per km (1/a)", 0.002),
        ("Failure rate /(km\xb7yr)", 0.002),
        ("Failure rate (f/yr.km)", 0.002),
        ("Fault rate (per 100 circuit km and year)", 0.2),
        ("Annual failure rate per km", 0.002),
        ("failures_per_km_year", 0.002),
        ("failurerateperkmyr", 0.002),
        ("FailureRatePerMilePerYear", 0.002 * MILE),
        ("\u03bb (km\u207b\xb9 a\u207b\xb9)", 0.002),
        ("lambda (FIT/km)", 0.002e9 / 8760),
        ("FIT/km", 0.002e9 / 8760),
        ("Failure rate (no./km/yr)", 0.002),
        ("Failure rate (1e-6/km/h)", 0.002e6 / 8760),
        ("Failure rate (per km per million hours)", 0.002e6 / 8760),
        ("Failure rate (%/km/year)", 0.2),
        ("Failure rate (per m per month)", 0.002 / 12_000),
        ("MTBF (km-years)", 500),
        ("Failure rate", "0.002/km/year"),
        ("Failure rate", "0.2 per 100 km a year"),
        ("Failure rate (per km)", "0.002 1/a"),
        ("Failure rate (per year)", "0.2/100 km"),
        ("rate per km", "0.002 km/year"),
    ],
)
def test_a_rate_by_length_in_a_title_or_a_cell(tmp_path, title, cell):
    check(cables(tmp_path, title, cell), CABLES)


@pytest.mark.parametrize(
    "keys",
    [
        {"edge_failure_rate": "0.002/km/year"},
        {"edge_failure_rate_per_km": "0.2 per 100 km per year"},
        {"edge_failure_rate_per_km": "0.002/y"},
        {"edge_mtbf": "500 km yr"},
        {"columns": {"failure_rate": "Trouble"}, "units": {"failure_rate": "1/km/yr"}},
        {"columns": {"failure_rate_per_km": "Trouble"}, "units": {"trouble": "1/a"}},
    ],
)
def test_a_rate_by_length_in_the_config(tmp_path, keys):
    check(
        cables(tmp_path, "Trouble", 0.002, **keys),
        CABLES,
        ["'Trouble' went unused"] * ("columns" not in keys),
    )


def test_failures_a_year(tmp_path):
    content = "From,To,Failure rate (f/yr),Repair time (hrs)\n" + rows(
        "{},{},{},12", BRIDGE, [0.02, 0.04, 0.01, 0.08, 0.03]
    )
    check(load(tmp_path, "n.csv", content, ["s", "t"]), CABLES)


@pytest.mark.parametrize(
    ("titles", "cells", "exposure"),
    [
        ("length (ft),lambda (1/km/a),mttr (d)", "32808.39895013123,0.002,0.5", EXPOSURE),
        ("Miles,lambda (1/mi/a),mttr", "10,0.002,11h 60m", EXPOSURE),
        ("length_m,failure_rate_per_km_yr,MTTR (hh:mm)", "10000,0.002,12:00", EXPOSURE),
        ("mtbfh,mttrh", "900,10", 1 / 90),
        ("MTBFHours,line_mttr_days", "2400,1", 0.01),
        ("MTBF (1000 h),Repair rate (1/h)", "2,0.25", 0.002),
        ("MTBF (months),mttr", "1,0 days 07:18:00", 0.01),
        ("Failure rate (1/yr),MTTR (h/failure)", "1/5 years,8.76", 0.0002),
        ("FIT,Mean repair time (h)", "1000,10", 1e-5),
        ("Downtime (min/year)", "5256", 1 / 99),
        ("Unavailability (ppm)", "10000", 1 / 99),
    ],
)
def test_other_units(tmp_path, titles, cells, exposure):
    fails = read(tmp_path, "n.csv", f"from,to,{titles}\na,b,{cells}\n").components[0].probability.fails
    assert fails == pytest.approx(exposure / (1 + exposure), rel=1e-12, abs=0)


def test_a_row_of_units_under_the_header(tmp_path):
    content = "From,To,Length,Failure rate,MTTR\n-,-,[m],1/km/a,h\n" + rows(
        "{},{},{}000,0.002,12", BRIDGE, KILOMETRES
    )
    check(load(tmp_path, "n.csv", content, ["s", "t"]), CABLES)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Failure rate (per pole per year)", 0.002),
        ("Failure rate (per km2 per year)", 0.002),
        ("Failure rate (2023)", 0.002),
        ("Failure rate (x1000/yr)", 2),
        ("Failure rate (per m)", 0.002),
        ("Failure rate (per tower)", "0.002/yr"),
        ("Failure rate", "0.002/span/year"),
        ("Failure rate", "0.002/year/"),
        ("Failure rate", "1-10/year"),
        ("Failure rate", "1 per 0 km per year"),
        ("MTBF", "4-10 h"),
        ("MTBF", "4:30"),
        ("MTBF (years per km)", 500),
        ("Availability (per km)", 0.999),
        ("Failure probability (per year)", 0.1),
    ],
)
def test_a_unit_that_is_not_wholly_understood_is_refused(tmp_path, title, cell):
    message = refusal(
        tmp_path, "n.csv", f"From,To,Length (km),{title},MTTR (h)\na,b,1,{cell},12", edge_reliability=0.9
    )
    assert all(words in message for words in ("line 2", "unknown unit", "Write it as in")), message


def test_a_title_that_the_config_names_keeps_its_unit(tmp_path):
    check(
        cables(
            tmp_path,
            "Cable trouble per 100 km yr",
            0.2,
            columns={"failure_rate": "Cable trouble per 100 km yr"},
        ),
        CABLES,
    )
    content = "From,To,trouble per pole per yr,mttr_h\na,b,1,1"
    assert "unknown unit" in refusal(
        tmp_path, "n.csv", content, columns={"failure_rate": "trouble per pole per yr"}
    )


def test_a_rate_by_length_needs_a_length(tmp_path):
    assert "goes by length" in refusal(tmp_path, "n.csv", "from,to,lambda,mttr\na,b,1/km/yr,1 h")
    assert "columns.length" in refusal(tmp_path, "n.txt", "a b", edge_failure_rate="1/km/yr", edge_mttr="1 h")


def test_rows_may_differ_in_their_units(tmp_path):
    content = "from,to,length,lambda,mttr\na,b,2,1/km/d,6 h\nb,c,2,1/d,6 h\nc,d,500 m,1/km/d,1 d"
    fails = [part.probability.fails for part in read(tmp_path, "n.csv", content).components]
    assert fails == pytest.approx([1 / 3, 1 / 5, 1 / 3], rel=1e-15, abs=0)


@pytest.mark.parametrize("scale", [1, 0.01])
def test_a_rate_and_a_repair_time_with_no_units_are_doubted_until_the_config_states_them(tmp_path, scale):
    rates, hours = [scale * rate for rate in (0.24, 0.51, 0.33, 0.39, 0.48)], [16, 10, 10, 11, 10]
    content = "From Bus,To Bus,OutRate,Duration\n" + rows("{},{},{},{}", NUMBERED, rates, hours)
    columns = {"failure_rate": "OutRate", "mttr": "Duration"}
    check(load(tmp_path, "n.csv", content, [1, 4], columns=columns), warns=["network.units"])
    stated = load(
        tmp_path, "n.csv", content, [1, 4], columns=columns, units={"failure_rate": "1/yr", "Duration": "h"}
    )
    check(stated, 5.232092399468e-07 if scale == 1 else None)


def test_lengths_that_look_like_metres_are_doubted(tmp_path):
    keys = {"edge_failure_rate": "1e-4/km/yr", "edge_mttr": "1 h"}
    check(load(tmp_path, "n.csv", "from,to,length\na,b,12500", **keys), warns=["metres"])
    check(load(tmp_path, "n.csv", "from,to,length,length_unit\na,b,125,m", **keys), warns=["'length_unit'"])
    check(load(tmp_path, "n.csv", "from,to,length\na,b,12500", units={"length": "m"}, **keys))


def test_a_unit_for_no_column_is_refused(tmp_path):
    content = "from,to,mtbf,mttr\na,b,9,1"
    assert "Did you mean 'mttr'" in refusal(tmp_path, "n.csv", content, units={"mtr": "h"})
    assert "no known unit" in refusal(tmp_path, "n.csv", content, units={"mttr": "fortnights"})


def test_a_year_has_365_days_everywhere(tmp_path):
    half = Interval(0.5, 0.5)
    probability = (
        read(tmp_path, "n.txt", "a b", edge_failure_rate="1/yr", mission_time="365 d")
        .components[0]
        .probability
    )
    assert probability.works == math.exp(-1)
    assert parse_duration("1 year") == 365 * parse_duration("24:00:00")
    assert headline(Bounds(Interval(0.0136, 0.0136), half))["downtime a year"] == "4.96 days"


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(["/", "per", "km", "yr", "100", "faults", "(", ")", "^-1", "FIT"]), max_size=5),
    st.data(),
)
def test_no_unit_survives_an_unknown_word(tokens, data):
    tokens.insert(
        data.draw(st.integers(0, len(tokens))), data.draw(st.sampled_from(["pole", "kg", "?", "km2"]))
    )
    assert parse_unit(" ".join(tokens), may_scale=True) is None
