"""Small files for the readers' tests, and short ways to read them."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger
from geotrawl.sources.gridded import read_gridded
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.pings import ping_pieces, read_pings
from geotrawl.sources.settings import GriddedSource, LogbookSource, PingSource, TowSource
from geotrawl.sources.tows import read_tows

TACSAT = """\
VE_REF,SI_LATI,SI_LONG,SI_DATE,SI_TIME,SI_SP,SI_HE
007,54.5,-0.5,03/04/2020,04:54,3.5,90
007,54.125,3.25,03/04/2020,13:06,4,180.5
Søl 1,55.75,0,14/04/2020,23:59,0.25,360
"""
TACSAT_VALUES = pd.DataFrame(
    {
        "vessel": np.array(["007", "007", "Søl 1"], object),
        "time": np.array(["2020-04-03T04:54", "2020-04-03T13:06", "2020-04-14T23:59"], "M8[s]"),
        "lon": [-0.5, 3.25, 0],
        "lat": [54.5, 54.125, 55.75],
        "speed": [3.5, 4, 0.25],
        "heading": [90, 180.5, 360],
    }
)
EFLALO = """\
VE_REF,VE_KW,FT_REF,FT_DDAT,FT_DTIME,FT_LDAT,FT_LTIME,LE_ID,LE_CDAT,LE_GEAR,LE_RECT,LE_KG_COD,LE_KG_PLE,LE_KG_TOT,LE_EURO_COD
007,221,01,02/04/2020, 4:54:00,05/04/2020,00: 6:00,a,03/04/2020,OTB,37F3,1200.5,NA,1200.5,3000
007,221,01,02/04/2020, 4:54:00,05/04/2020,00: 6:00,b,04/04/2020,OTB,NA,10,20,30,25
008,1471,01,02/04/2020,10:00,03/04/2020,12:00,c,03/04/2020,TBB,28E9,,,,
"""
HOURS = """\
rectangle,year,gear,hours
37F3,2020,OTB,1234.5
37E9,2020,OTB,12000
44E3,2021,TBB,7
"""


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def instants(seconds):
    return [str(value) for value in np.asarray(seconds).astype("M8[s]")]


def pings(path, ledger=None, **keys):
    """Return all the pings of a source as one frame."""
    source, frames = PingSource(kind="pings", path=path, **keys), []
    for piece in ping_pieces(source, "effort"):
        for block in read_pings(piece, Ledger() if ledger is None else ledger):
            columns = {
                name: np.asarray(values, object if isinstance(values, pd.Categorical) else None)
                for name, values in {"line": block.line, **block.columns}.items()
            }
            frames.append(pd.DataFrame(columns | {"time": block.columns["time"].view("M8[s]")}))
    return pd.concat(frames, ignore_index=True)


def assert_clean_tacsat(frame):
    pd.testing.assert_frame_equal(frame[list(TACSAT_VALUES)], TACSAT_VALUES)


def gridded(path, ledger=None, bounds=None, **keys):
    source = GriddedSource(kind="gridded", path=path, **keys)
    return read_gridded(source, "effort", ledger or Ledger(), bounds)


def logbooks(path, ledger=None, bounds=None, **keys):
    source = LogbookSource(kind="logbooks", path=path, **keys)
    return read_logbooks(source, "effort", ledger or Ledger(), bounds)


def tows(path, ledger=None, **keys):
    return read_tows(TowSource(kind="tows", path=path, **keys), "effort", ledger or Ledger())


def boxes(frame):
    return frame[["west", "south", "east", "north"]].to_numpy().tolist()


def rows(ledger):
    return {reason: amounts[0] for (_, reason), amounts in ledger.counts.items()}


def notes(ledger):
    return " ".join(note.text for note in ledger.notes)


def doubts(ledger):
    """Return the warnings and assumptions."""
    return " ".join(note.text for note in ledger.notes if note.kind != "info")


def stops(pattern):
    return pytest.raises(InputError, match=pattern)


def write_raster(path, values, transform, crs="EPSG:4326", nodata=None):
    import rasterio

    values = np.asarray(values, "float32")
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float32", nodata
    ) as raster:
        raster.write(values, 1)
    return path


def write_shapes(path, shapes, crs="EPSG:4326", **attributes):
    import geopandas

    geopandas.GeoDataFrame(attributes, geometry=shapes, crs=crs).to_file(path)
    return path
