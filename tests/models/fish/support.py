"""Small surveys, and a way to run the fish model on a cube."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from geotrawl.cube.case import Case
from geotrawl.io.inputs import FileInputs
from geotrawl.models.fish.maps import biomass_by_part
from geotrawl.models.fish.model import MODEL
from geotrawl.models.fish.stocks import load_stocks
from tests.support.models import assess

COD, PLAICE, SOLE = "Gadus morhua", "Pleuronectes platessa", "Solea solea"
DAB, RAY = "Limanda limanda", "Raja clavata"
APHIA = {COD: 126436, PLAICE: 127143, SOLE: 127160, DAB: 127139, RAY: 105883}

_KEY = {"Survey": "NS-IBTS", "Quarter": 3, "Country": "NL", "Ship": "64T2", "Gear": "GOV"}


def haul(number=1, **changes):
    """An HH record in 37F2 that sweeps 0.08 km²."""
    return (
        {"RecordType": "HH", **_KEY, "StNo": f"0{number}", "HaulNo": number, "Year": 2020}
        | {"TimeShot": 722, "HaulDur": 30, "ShootLat": 54.2, "ShootLong": 2.5, "StatRec": -9}
        | {"HaulVal": "V", "StdSpecRecCode": 1, "BycSpecRecCode": 1, "DataType": "R"}
        | {"GearExp": -9, "Distance": 4000, "WingSpread": 20, "GroundSpeed": -9}
        | changes
    )


def length(number=1, species=COD, cm=40, count=8, **changes):
    """An HL record."""
    return (
        {"RecordType": "HL", **_KEY, "StNo": f"0{number}", "HaulNo": number, "Year": 2020}
        | {"SpecCodeType": "W", "SpecCode": APHIA.get(species, species), "SpecVal": 1}
        | {"SubFactor": 1, "CatCatchWgt": -9, "LngtCode": 1, "LngtClass": cm, "HLNoAtLngt": count}
        | changes
    )


def exchange_text(*blocks, **options):
    frames = (pd.DataFrame(rows, dtype=object) for rows in blocks)
    return "".join(frame.to_csv(index=False, lineterminator="\n", **options) for frame in frames)


def write(path, *blocks):
    """Write lists of records as stacked tables."""
    path.write_text(exchange_text(*blocks), encoding="utf-8")
    return path


def reasons(ledger):
    """Return the rows by reason, having checked that they add up to the rows read."""
    accounts = ledger.accounts()
    for _, rows in accounts.groupby("source"):
        by_reason = rows.set_index("reason")["rows"]
        assert (by_reason >= 0).all()
        assert by_reason["read"] == by_reason.drop("read").sum()
    return accounts.groupby("reason")["rows"].sum().to_dict()


def run(cube, region, **settings):
    case = Case(cube, region, FileInputs(region))
    fleets = {"fleets": {"OTB": "otter", "TBB": "beam_large"}, "min_hauls": 1}
    evaluation, summary = assess(MODEL, fleets | settings, case)
    case.inputs.ledger.merge(summary.ledger)
    by_species = summary.tables["fish_mortality"]
    last = by_species[(by_species["gear"] == "all") & (by_species["year"] == case.years[-1])]
    maps = {(x.folder[1], x.quantity.name): x.values.values for x in evaluation.layers}
    # What the survey caught is tested here, also where it is unraised and so not published.
    stocks = load_stocks(MODEL.parameters(**fleets | settings), case.inputs, region, case.years)
    for name in {name for name, _ in maps}:
        maps[name, "biomass"] = np.array(
            [
                biomass_by_part(x, stocks.catalogue, name, x.members(name) * 1.0, len(region.parts))
                for x in stocks.by_year.values()
            ]
        )
        maps[name, "biomass"] = region.parts.to_map(maps[name, "biomass"], region.grid, True)
    surveyed_t = stocks.by_year[case.years[-1]].classes.groupby("species")["biomass_t"].sum()
    return SimpleNamespace(
        maps=maps,
        tables=summary.tables,
        species=last.set_index("species").assign(biomass_t=surveyed_t),
        summary=summary,
        ledger=case.inputs.ledger,
        notes=" ".join(note.text for note in case.inputs.ledger.notes),
    )
