"""One map of ICES rectangles, written in every format that a spatial input can have.

Each writer takes a folder and a frame of `rectangle`, `code`, `amount` and boxes in degrees. It
returns the keys that name the file. `code` is under `value` in a raster, and so is `amount`.
"""

import zipfile

import geopandas
import numpy as np
import rasterio
import shapely
import xarray as xr
from affine import Affine

from geotrawl.grid import Grid
from tests.io import r_files

GRID = Grid.covering((3, 54, 6, 55))
RECTANGLES = ["38F3", "38F4", "38F5", "37F3", "37F4", "37F5"]
CODES = [1, 2, 3, 4, 5, 6]


def rectangles(amounts=(10, 20, 30, 140, 150, 160)):
    west, south = (axis.ravel() for axis in np.meshgrid([3, 4, 5], [54.5, 54]))
    columns = {"rectangle": RECTANGLES, "code": CODES, "amount": np.array(amounts, float)}
    shapes = shapely.box(west, south, west + 1, south + 0.5)
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


def zipped(path, *files, root=None):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.relative_to(root or file.parent))
    return path


def _layer(suffix, **options):
    def write(folder, frame):
        frame.drop(columns="rectangle").to_file(folder / f"map{suffix}", **options)
        return {"path": folder / f"map{suffix}"}

    return write


def _projected(folder, frame):
    return _layer(".gpkg")(folder, frame.set_geometry(frame.segmentize(0.01)).to_crs(3035))


def _among_layers(folder, frame):
    frame.assign(code=0, amount=0).to_file(folder / "map.gpkg", layer="old")
    return _layer(".gpkg", layer="new")(folder, frame) | {"layer": "new"}


def _without_prj(folder, frame):
    keys = _layer(".shp")(folder, frame)
    (folder / "map.prj").unlink()
    return keys | {"crs": "EPSG:4326"}


def _zipped_geodatabase(folder, frame):
    _layer(".gdb", driver="OpenFileGDB")(folder, frame.astype({"code": "int32"}))
    return {"path": zipped(folder / "a.zip", *(folder / "map.gdb").iterdir(), root=folder)}


def _zips_in_a_zip(folder, frame):
    for number, half in enumerate([frame[:3], frame[3:]]):
        _layer(".shp")(folder, half)
        zipped(folder / f"part_{number}.zip", *folder.glob("map.*"))
    return {"path": zipped(folder / "all.zip", *folder.glob("part_*"))}


def _kml_folders(folder, frame):
    def mark(row):
        ring = " ".join(f"{x},{y}" for x, y in row.geometry.exterior.coords)
        return (
            f"<Placemark><name>{row.code}</name><description>{row.amount}</description><Polygon>"
            f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
            "</outerBoundaryIs></Polygon></Placemark>"
        )

    marks = list(map(mark, frame.itertuples()))
    halves = {"north": marks[:3], "south": marks[3:]}
    body = "".join(f"<Folder><name>{n}</name>{''.join(m)}</Folder>" for n, m in halves.items())
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    (folder / "map.kml").write_text(text)
    return {"path": folder / "map.kml", "headings": ("Name", "Description")}


def _geoparquet(folder, frame):
    frame.drop(columns="rectangle").to_parquet(folder / "map.parquet")
    return {"path": folder / "map.parquet"}


def _r(kind):
    def write(folder, frame):
        columns = {name: frame[name].tolist() for name in ("code", "amount")}
        crs = ["EPSG:4326"] if kind is r_files.sf else []
        return {"path": r_files.save(folder / "a.RData", sea=kind(columns, frame.geometry, *crs))}

    return write


def _coded_table(folder, frame):
    frame.drop(columns="geometry").to_csv(folder / "map.csv", index=False)
    return {"path": folder / "map.csv"}


def _centres(folder, frame):
    table = frame[["code", "amount"]].assign(lon=frame.bounds.minx + 0.5)
    table.assign(lat=frame.bounds.miny + 0.25).to_excel(folder / "map.xlsx", index=False)
    return {"path": folder / "map.xlsx"}


def _wkt(folder, frame):
    table = frame[["code", "amount"]].assign(WKT=frame.geometry.to_wkt())
    table.to_csv(folder / "map.csv", index=False)
    return {"path": folder / "map.csv", "crs": "EPSG:4326"}


def _pixels(frame, name):
    return frame[name].to_numpy("float32").reshape(2, 3).repeat(2, axis=1)


_SQUARES = Affine(0.5, 0, 3, 0, -0.5, 55)


def _bands(folder, frame):
    profile = {"crs": "EPSG:4326", "transform": _SQUARES, "dtype": "float32"}
    with rasterio.open(folder / "map.tif", "w", "GTiff", 6, 2, 2, **profile) as raster:
        raster.write(np.array([_pixels(frame, "code"), _pixels(frame, "amount")]))
        raster.descriptions = ("code", "amount")
    return {"path": folder / "map.tif", "picks": "variable"}


def _netcdf(folder, frame):
    axes = {
        "lat": ("lat", [54.25, 54.75], {"units": "degrees_north"}),
        "lon": ("lon", np.arange(3.25, 6, 0.5), {"units": "degrees_east"}),
    }
    maps = {name: (("lat", "lon"), _pixels(frame, name)[::-1]) for name in ("code", "amount")}
    xr.Dataset(maps, axes).to_netcdf(folder / "map.nc")
    return {"path": folder / "map.nc", "picks": "variable"}


def _zipped_ascii_grids(folder, frame):
    for name in ("code", "amount"):
        with (folder / f"{name}.asc").open("w") as file:
            file.write("ncols 6\nnrows 2\nxllcorner 3\nyllcorner 54\ncellsize 0.5\n")
            np.savetxt(file, _pixels(frame, name), "%g")
    path = zipped(folder / "grids.zip", *folder.glob("*.asc"))
    return {"path": path, "picks": "layer", "crs": "EPSG:4326"}


FORMATS = {
    "shapefile": _layer(".shp"),
    "shapefile with no prj": _without_prj,
    "GeoJSON": _layer(".geojson"),
    "projected GeoPackage": _projected,
    "layer of a GeoPackage": _among_layers,
    "MapInfo TAB": _layer(".tab", driver="MapInfo File"),
    "MapInfo MIF": _layer(".mif", driver="MapInfo File"),
    "zipped geodatabase": _zipped_geodatabase,
    "zips in a zip": _zips_in_a_zip,
    "KML folders": _kml_folders,
    "GeoParquet": _geoparquet,
    "R sf": _r(r_files.sf),
    "R sp": _r(r_files.sp),
    "WKT": _wkt,
    "table of rectangles": _coded_table,
    "workbook of centres": _centres,
    "GeoTIFF bands": _bands,
    "CF NetCDF": _netcdf,
    "zipped ASCII grids": _zipped_ascii_grids,
}


class Written:
    """A map in one format, and the settings that name it for each use."""

    def __init__(self, name, folder, frame=None):
        self.keys = FORMATS[name](folder, rectangles() if frame is None else frame)
        self.picks = self.keys.pop("picks", None)
        self.code, self.amount = self.keys.pop("headings", ("code", "amount"))

    def values(self):
        return self.keys | {self.picks or "column": self.amount}

    def zones(self):
        return self.keys | {self.picks or "column": self.code}

    def outline(self, *codes):
        if self.picks:
            return self.keys | {self.picks: self.code, "where": {"value": codes}}
        return self.keys | {"where": {self.code: codes}}
