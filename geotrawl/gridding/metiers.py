"""Each record's métier, where its gear has several, so that depletion can follow it by cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.frames import codes, texts
from geotrawl.cube.schema import METIER
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.gears import GearKind
from geotrawl.effort.settings import GearSettings
from geotrawl.gridding.keys import CubeKeys
from geotrawl.library.lookup import Fleet, metier_names


def swept_by_metier(
    file: CleanFile,
    records: pd.DataFrame,
    keys: CubeKeys,
    fleet: Fleet,
    gears: Mapping[str, GearSettings],
) -> dict[str, Floats]:
    """Return each record's swept area under the `METIER` name of its place, if that is not 0."""
    most = max(map(len, fleet.values()), default=1)
    if most == 1:
        return {}
    lots = file.lots.read(columns=["metier"])
    names = texts(lots, "metier")
    metier = codes(lots, "metier").astype(int)[records["lot"].to_numpy()] % len(names)
    pair, pairs = pd.factorize(keys.gear_places(records) * len(names) + metier)
    places = []
    for gear, code in ((keys.gears[n // len(names)], names[n % len(names)]) for n in pairs):
        kind, known = GearKind.of(gear, code, gears), list(fleet.get(gear, ()))
        own = () if kind.guessed else metier_names(kind.metier or gear, kind.benthis)
        places.append(known.index(own) if own in known else 0)
    place, swept = np.array(places, int)[pair], records["swept_km2"].to_numpy()
    return {f"{METIER}{number}": swept * (place == number) for number in range(1, most)}
