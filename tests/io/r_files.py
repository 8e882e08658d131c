"""R objects written as "R Internals" section 1.8 lays them out, with the slots of sf and sp."""

import gzip
import struct

import numpy as np
import shapely
from pyproj import CRS


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(value):
    data = value if isinstance(value, bytes) else value.encode()
    return _integers(9 | 1 << 15, len(data)) + data


def _pairs(named):
    cells = (_integers(2 | 1 << 10, 1) + _text(name) + item for name, item in named.items())
    return b"".join(cells) + _integers(254)


def _item(kind, body, attributes):
    named = {name.removesuffix("_"): item for name, item in attributes.items()}
    return _integers(kind | bool(named) << 9) + body + (_pairs(named) if named else b"")


def vector(values, **attributes):
    count = _integers(len(values))
    if any(isinstance(value, str | bytes) for value in values):
        return _item(16, count + b"".join(map(_text, values)), attributes)
    kind, dtype = {"b": (10, ">i4"), "i": (13, ">i4"), "f": (14, ">f8")}[
        np.array(values).dtype.kind
    ]
    return _item(kind, count + np.array(values, dtype).tobytes(), attributes)


def matrix(rows, **attributes):
    return vector(np.array(rows, float).T.ravel(), dim=vector(np.shape(rows)), **attributes)


def a_list(items, **attributes):
    return _item(19, _integers(len(items)) + b"".join(items), attributes)


def frame(columns, classes=("data.frame",)):
    items = [each if isinstance(each, bytes) else vector(each) for each in columns.values()]
    return a_list(items, names=vector(list(columns)), class_=vector(classes))


def s4(name, **slots):
    return _item(25, b"", slots | {"class": vector([name])})


def sf(columns, polygons, crs):
    shapes = [
        a_list(
            [matrix(ring.coords) for ring in shapely.get_rings(polygon)],
            class_=vector(["XY", "POLYGON", "sfg"]),
        )
        for polygon in polygons
    ]
    stated = a_list([vector([crs]), vector([CRS(crs).to_wkt()])], names=vector(["input", "wkt"]))
    geometry = a_list(shapes, class_=vector(["sfc_POLYGON", "sfc"]), crs=stated)
    return frame(columns | {"geometry": geometry}, ("sf", "data.frame"))


def sp(columns, polygons, projection="+proj=longlat +datum=WGS84"):
    def rings(polygon):
        for place, ring in enumerate(shapely.get_rings(polygon)):
            yield s4("Polygon", hole=vector([place > 0]), coords=matrix(ring.coords))

    return s4(
        "SpatialPolygonsDataFrame",
        data=frame(columns),
        polygons=a_list([s4("Polygons", Polygons=a_list(list(rings(p)))) for p in polygons]),
        proj4string=s4("CRS", projargs=vector([projection])),
    )


def save(path, **objects):
    path.write_bytes(gzip.compress(b"RDX2\nX\n" + _integers(2, 0x40300, 0x20300) + _pairs(objects)))
    return path
