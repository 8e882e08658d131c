"""The report's words and outlines, without a browser."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.cube.products import Overview, RunRecord
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.titles import Wording
from geotrawl.outputs.vectors import LAND, Outline
from geotrawl.report.backdrop import OUTLINE_BYTES, backdrop
from geotrawl.report.page import write_report


def record_of(**more):
    fish = {"gear": ["TBB", "OTB_CRU", "ours"], "species": "Gadus morhua", "english_name": "Cod"}
    inputs = [{"path": path, "bytes": 1, "sha256": ""} for path in ("TBB.csv", "D:/a/vms 1.csv")]
    tables = {"fish": pd.DataFrame(fish)}
    return RunRecord(
        "trial", False, ("no TBB here",), (), tables, Ledger(), {"inputs": inputs}, **more
    )


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Speeds of TBB.", "Speeds of beam trawl (TBB)."),
        ("OTB_CRU, ours", "bottom otter trawl for crustaceans (OTB_CRU), ours"),
        ("57% of Gadus morhua", "57% of Cod"),
        ('Set [gears.TBB] or species."Gadus morhua" for TBB.csv', None),
        ("A beam trawl (TBB) for Cod (Gadus morhua)", None),
        ("Under no TBB here", None),
        ("In /home/Anna Ø/vms 1.csv and /data/TBB.csv (x)", "In vms 1.csv and TBB.csv (x)"),
        (r"C:\Users\Anna\TBB.csv, \\server\Anna\TBB.csv", "TBB.csv, TBB.csv"),
        ("../../home/anna/TBB.csv", "TBB.csv"),
        ("80/100 mm, or h / 2, in data/TBB.csv", None),
    ],
)
def test_codes_are_spelled_out_but_keys_stay_as_typed(text, plain):
    assert Wording(record_of(), {})(text) == (plain or text)


def test_the_overview_comes_first_even_without_maps(tmp_path):
    overview = Overview(
        ("All is <well>.",), (("", "State"), ("box", "0.9\n0.8 to 1")), guesses=("A",)
    )
    region = Region.of(Grid.covering((2, 54, 4, 55)))
    record = record_of(overview=overview)
    write_report(tmp_path / "page", Contents(record, region, [], {}, [], Wording(record, {})))
    page = (tmp_path / "page").read_text("utf-8")
    parts = ["All is &lt;well&gt;.", "0.9<small>0.8 to 1", "Guessed", "<h2>Findings"]
    assert sorted(parts, key=page.index) == parts
    assert "What this rests on" not in page


def test_a_long_coast_is_simplified_and_costs_a_closure_no_detail():
    mainland = shapely.Point(0, 55).buffer(2, quad_segs=10_000)
    centres = shapely.points(np.random.default_rng(3).uniform((2.5, 50), (5, 60), (15_000, 2)))
    coast = shapely.multipolygons([mainland, *shapely.buffer(centres, 0.01, quad_segs=4)])
    closure = shapely.Point(1, 55).buffer(0.02)
    outlines = [Outline("closures", "box", {"a": closure}), Outline(LAND, None, {LAND: coast})]
    entries = backdrop(Grid.covering((-5, 50, 5, 60), "csquare"), outlines)
    assert len(json.dumps(entries)) < OUTLINE_BYTES + 1000
    for entry, shape in zip(entries, [closure, mainland], strict=True):
        rings = [
            np.reshape(ring, (-1, 2)).cumsum(axis=0) for path in entry["paths"] for ring in path
        ]
        area = max(shapely.Polygon(ring * entry["unit"]).area for ring in rings)
        assert area == pytest.approx(shape.area, rel=0.03)
    assert entries[0]["unit"] < entries[1]["unit"]
