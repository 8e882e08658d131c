"""Small effort files, and the effort stages run on them without the rest of the pipeline."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.records.data_call import make_data_call
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Needs
from geotrawl.cube.maps import as_maps
from geotrawl.cube.products import Summary
from geotrawl.effort.places import Land
from geotrawl.effort.scan import check_sources, scan_effort
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.region import Region
from geotrawl.gridding.build import StoredCube, grid_effort
from geotrawl.gridding.settings import CubeSettings

OTTER = {"OTB": {"width_m": 100, "fishing_speed_kn": [2, 4]}}
START = pd.Timestamp("2020-03-02")


@dataclass
class Outcome:
    cube: xr.Dataset
    effort: StoredCube
    region: Region
    notes: str
    data_call: dict

    @property
    def accounts(self):
        return self.effort.summary.ledger.accounts()

    @property
    def tables(self):
        return self.effort.summary.tables | self.data_call

    def set_aside(self, source="effort[1] "):
        """Return a source's rows by reason, but for those read and used."""
        own = self.accounts[self.accounts["source"].str.startswith(source)]
        own = own[~own["reason"].isin(["read", "used"]) & (own["rows"] > 0)]
        return dict(zip(own["reason"], own["rows"], strict=True))

    def map(self, name):
        """Return a variable that adds up, or `swept_km2`, summed over years and gears."""
        values = self.cube["sar"] * self.cube["sea_km2"] if name == "swept_km2" else self.cube[name]
        return values.sum(["year", "gear"])

    def total(self, name):
        return float(self.map(name).sum())

    def by_gear(self, name):
        return self.cube[name].sum(["year", "lat", "lon"]).to_series().to_dict()

    def by_code(self, name):
        values, codes = self.map(name).values, self.region.grid.codes()
        return dict(zip(codes[values > 0].tolist(), values[values > 0].tolist(), strict=True))


def make_effort(
    folder, *sources, grid="ices", bounds=None, years=None, land=None, months=False, workers=1,
    default_beta=0.0, **sections,
):  # fmt: skip
    """Run both stages, and check the accounts. A data frame in a source is written to a file."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    blocks = [
        {key: _as_file(value, folder / f"{key}{number}.csv") for key, value in source.items()}
        for number, source in enumerate(sources)
    ]
    if "tracks" in sections:
        rules = sections["tracks"].items()
        sections["tracks"] = {key: _as_file(value, folder / f"{key}.csv") for key, value in rules}
    settings, runner = (
        CubeSettings.model_validate({"effort": blocks, **sections}),
        Runner(workers),
    )
    check_sources(settings)
    for stage in ("scan", "cube"):
        (folder / stage).mkdir()
    scan = scan_effort(settings, land and Land(land), folder / "scan", runner, bounds)
    window, span, ledger = scan.window(bounds, years, grid)
    region, needs = Region.of(window, land), Needs(months=months)
    effort = grid_effort(scan, settings, region, span, needs, folder / "cube", runner, default_beta)
    call = Summary()
    if settings.data_call:
        call = make_data_call(scan, settings.data_call, region, runner)
    ledger.merge(effort.summary.ledger, call.ledger)
    notes = "\n".join(f"{note.kind}: {note.text}" for note in ledger.notes)
    outcome = Outcome(
        as_maps(effort.cube(region), region).compute(scheduler="sync"),
        effort,
        region,
        notes,
        call.tables,
    )
    assert_balanced(outcome)
    return outcome


def _as_file(value, path):
    if not isinstance(value, pd.DataFrame):
        return value
    value.to_csv(path, index=False)
    return str(path)


def assert_balanced(outcome):
    """What is read is used or set aside, and what is used is in the cube."""
    amounts, accounts = ["rows", "hours", "landings_kg"], outcome.accounts
    for _, own in accounts.groupby("source"):
        read = own["reason"] == "read"
        np.testing.assert_allclose(own[~read][amounts].sum(), own[read][amounts].sum(), 1e-10, 1e-9)
    used = accounts[accounts["reason"] == "used"]
    for name in amounts[1:]:
        written = outcome.total(name) if name in outcome.cube else 0
        np.testing.assert_allclose(written, used[name].sum(), rtol=1e-10, atol=1e-9)


def track(minutes, speed=3.0, vessel="A", lon=3.1, lat=54.2, start=START, made_good=3.0):
    """Return pings of a vessel that heads east, at these minutes after the start."""
    minutes = np.asarray(minutes, dtype=float)
    east = minutes / 60 * made_good * 1852 / metres_per_degree(lat)[0]
    columns = {
        "vessel": vessel,
        "time": pd.Timestamp(start) + pd.to_timedelta(np.rint(minutes * 60), "s"),
        "lon": (lon + east + 180) % 360 - 180,
        "lat": lat,
        "speed": speed,
        "heading": 90.0,
    }
    return pd.DataFrame(columns)


def pings(*tracks, **keys):
    return {"kind": "pings", "path": pd.concat(tracks), "gear": "OTB", **keys}


def event(trip="T1", vessel="A", days=(2, 4), day=2, rectangle="37F3", kg=100.0, **more):
    """Return an EFLALO row for a trip in March 2020, from midnight to midnight."""
    return {
        "VE_REF": vessel,
        "FT_REF": trip,
        "FT_DDAT": f"{days[0]:02d}/03/2020",
        "FT_DTIME": "00:00",
        "FT_LDAT": f"{days[1]:02d}/03/2020",
        "FT_LTIME": "00:00",
        "LE_ID": f"{trip}-{rectangle}-{more.get('LE_GEAR', '')}",
        "LE_CDAT": f"{day:02d}/03/2020",
        "LE_GEAR": "OTB",
        "LE_RECT": rectangle,
        "LE_KG_PLE": kg,
        "LE_EURO_PLE": 2 * kg,
        **more,
    }


def eflalo(*events):
    return pd.DataFrame(events)


def tows(start_lon, start_lat, end_lon, end_lat, **columns):
    ends = {"start_lon": start_lon, "start_lat": start_lat, "end_lon": end_lon, "end_lat": end_lat}
    ends = dict(zip(ends, np.broadcast_arrays(*map(np.atleast_1d, ends.values())), strict=True))
    table = pd.DataFrame({**ends, "gear": "OTB", "year": 2020, **columns})
    return {"kind": "tows", "path": table}


def gridded(**columns):
    return {"kind": "gridded", "path": pd.DataFrame({"year": 2020, "gear": "OTB", **columns})}
