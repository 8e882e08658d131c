"""Every spatial input of a pipeline, in every format.

The map's rectangles have the codes 1, 2, 3 in the north, and 4, 5, 6 in the south.
"""

import re

import numpy as np
import pandas as pd
import pytest

from geotrawl.analyses.verdicts.msfd import MsfdVerdict
from geotrawl.cli.reference import pipeline_page
from geotrawl.models.fish.fishery import mesh_zone
from geotrawl.models.seabed_state.longevity import read_longevity
from tests.effort.support import track
from tests.io.spatial_formats import CODES, FORMATS, GRID, RECTANGLES, Written
from tests.sources.planned import Planned

SURVEY = """\
RecordType,Survey,Quarter,Country,Ship,Gear,HaulNo,Year,HaulDur,ShootLat,ShootLong,HaulVal,DataType
HH,NS-IBTS,1,XX,99ZZ,GOV,1,2020,30,54.7,3.4,V,R
RecordType,Survey,Quarter,Country,Ship,Gear,HaulNo,Year,SpecCodeType,SpecCode,SubFactor,LngtCode,\
LngtClass,HLNoAtLngt
HL,NS-IBTS,1,XX,99ZZ,GOV,1,2020,W,126436,1,1,40,10
"""
CODE_OF_CELL = np.array([CODES[RECTANGLES.index(code)] for code in GRID.codes().ravel()])
AMOUNTS = {1: 10, 2: 20, 4: 140, 5: 150}


def pipeline(written, folder):
    hours = {"rectangle": ["38F3", "38F4", "37F3"], "year": 2020, "hours": [100, 200, 400]}
    pd.DataFrame(hours).to_csv(folder / "hours.csv", index=False)
    ships = [track([0, 5, 10], vessel=lat, lon=3.495, lat=lat) for lat in (54.25, 54.75)]
    pd.concat(ships).to_csv(folder / "pings.csv", index=False)
    (folder / "survey.csv").write_text(SURVEY)
    covers = {"gear": "OTB", "covers": written.outline(1, 2, 3, 4, 6)}
    closure = {"kind": "closure", "displace": "none", "area": written.outline(2)}
    zones = written.zones() | written.outline(1, 4)
    turns = {"column": "value" if written.picks else written.code}
    rotation = {"kind": "rotation", "displace": "none", "area": zones | turns}
    values = written.values()
    return {
        "effort": [
            {"kind": "gridded", "path": "hours.csv", **covers},
            {"kind": "pings", "path": "pings.csv", **covers},
        ],
        "tracks": {"harbours": written.outline(4)},
        "aggregation": {"default_beta": values},
        "region": {
            "bounds": list(GRID.bounds),
            "grid": "ices",
            "land": written.outline(3),
            "boundary": written.outline(1, 2, 3, 4, 5),
            "habitats": written.zones(),
            "areas": written.zones(),
            "depth": values,
        },
        "scenarios": {"closure": {"measures": [closure]}, "rotation": {"measures": [rotation]}},
        "verdicts": {"msfd": {"loss": written.outline(5)}},
        "models": {
            "benthos": {"taxa": {"worm": {"depletion": 0.1, "recovery": values}}},
            "seabed_state": {"longevity": values, "slope": 2.0, "depletion": 0.06},
            "fish": {
                "survey": "survey.csv",
                "fleets": {"OTB": "otter"},
                "mesh_zone": written.outline(1, 5),
            },
        },
    }


@pytest.mark.parametrize("form", FORMATS)
def test_every_spatial_input(tmp_path, form):
    found = Planned(pipeline(Written(form, tmp_path), tmp_path), tmp_path)
    plan, region = found.plan, found.plan.region
    models = {model.name: parameters for model, parameters in plan.pipeline.models}
    code = CODE_OF_CELL[region.parts.cell]
    # A projected outline misses a meridian by millimetres, and so leaves slivers.
    large = region.parts.km2 > 0.1

    def codes(chosen):
        return set(code[chosen][large[chosen]].tolist())

    def by_code(values):
        return dict(zip(code[large].tolist(), values[large].tolist(), strict=True))

    assert set(CODE_OF_CELL[region.all_sea_km2.ravel() < 0.1]) == {3}
    assert codes(slice(None)) == {1, 2, 4, 5}
    assert codes(region.parts.covered) == {1, 2, 4}
    for zones in (region.habitats, region.areas):
        held = {name: own for name, zone in zones.items() if (own := codes(zone.parts))}
        assert held == {str(each): {each} for each in AMOUNTS}
    assert codes(mesh_zone(models["fish"], plan.inputs, region)) == {1, 5}
    assert codes(
        region.flags(*MsfdVerdict(plan.pipeline.sections.verdicts.msfd).outlines(plan.inputs))
    ) == {5}

    longevity = read_longevity(models["seabed_state"], region, plan.inputs)
    maps = {
        "depth": region.parts.from_map(region.depth_m),
        "default_beta": plan.default_beta,
        "recovery": plan.inputs.field(models["benthos"].taxa["worm"].recovery, "recovery"),
        "longevity": np.exp(-longevity.intercept / longevity.slope),
    }
    for name, values in maps.items():
        assert by_code(values) == pytest.approx(AMOUNTS, rel=1e-4), name

    at_sea = 3 * 5 / 60
    assert (found.rows("in a harbour"), found.total("hours")) == (3, pytest.approx(700 + at_sea))
    # In its first year a rotation opens its first zone, 1, and closes 4.
    left = {"closure": 500 + at_sea, "rotation": 300 + at_sea}
    assert found.hours_left == pytest.approx(left, rel=1e-4)


def test_no_spatial_input_is_left_out():
    """Parameters that may also be numbers all go one way, for which three stand here."""
    declared = set(re.findall(r"^\| `(\w+)` \| spatial file", pipeline_page(), re.M))
    assert declared == {
        "covers", "harbours", "land", "boundary", "habitats", "areas", "depth", "area", "mesh_zone",
        "loss",
    }  # fmt: skip
