"""Two runs' figures side by side, as `changes.csv`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geotrawl.cube.products import BASELINE
from geotrawl.outputs.results import Results

SAME_WITHIN = 1e-6
"""Maps are stored to about this share."""
REGION = "region"
_KEYS = ["scenario", "year", "zone_kind", "zone", "quantity"]
_OF_ROWS = {
    "msfd": ("habitat", {"adverse_share": "share"}),
    "sites": (
        "site",
        {"state_now": "share", "state_long_run": "share", "value_at_stake_eur": "EUR"},
    ),
}
"""By table: the column that names its zone, and the unit of each column that is compared."""


def _path(*columns: pd.Series) -> list[str]:
    names = zip(*(column.astype(object).fillna("") for column in columns), strict=True)
    return ["/".join(filter(None, map(str, row))) for row in names]


def _pieces(run: Results) -> Iterator[pd.DataFrame]:
    zones, headlines = run.table("zones"), run.table("headlines")
    yield zones.assign(quantity=_path(zones["model"], zones["subject"], zones["quantity"]))
    subjects = _path(headlines["model"], headlines["subject"])
    rest = headlines[~np.isin(subjects, _path(zones["model"], zones["subject"]))]
    path = _path(rest["model"], rest["subject"], rest["figure"])
    yield rest.assign(quantity=path, zone_kind=REGION, zone=REGION)
    for stem, (kind, units) in _OF_ROWS.items():
        if stem not in run.tables:
            continue
        table = run.table(stem)
        zone = table[kind].astype(str)
        if "area" in table:
            zone = zone.where(table["area"] == REGION, zone + " in " + table["area"].astype(str))
        for name, unit in units.items():
            labels = {"zone_kind": kind, "zone": zone, "quantity": f"{stem}/{name}", "unit": unit}
            yield table.assign(**labels, value=table[name])


def _figures(run: Results) -> pd.DataFrame:
    pieces = [each[[*_KEYS, "unit", "value"]].astype(object) for each in _pieces(run) if len(each)]
    table = pd.concat(pieces).astype({"value": float, "year": "Int64"})
    return table.drop_duplicates(_KEYS)


def years_of(run: Results) -> set[int]:
    """Return the years of its data, without any that are projected."""
    last = run.manifest["settings"]["region"]["years"][1]
    projected = run.manifest["settings"].get("projection") is not None
    years = map(int, run.table("effort")["year"].unique())
    return {year for year in years if year <= last or not projected}


def changes(old: Results, new: Results) -> pd.DataFrame:
    """Return every figure of either run. A scenario's name stands before its quantities."""
    before, after = (_figures(run).assign(place=lambda x: range(len(x))) for run in (old, new))
    both = before.merge(after, "outer", _KEYS, suffixes=("_old", "_new"))
    both = both.sort_values(["place_new", "place_old"]).dropna(
        how="all", subset=["value_old", "value_new"]
    )
    was, now = both["value_old"].to_numpy(), both["value_new"].to_numpy()
    status = {
        "unchanged": np.isclose(was, now, SAME_WITHIN, 1e-12),
        "new year": both["year"].isin(years_of(new) - years_of(old)).to_numpy(bool),
        "added": both["place_old"].isna().to_numpy(),
        "removed": both["place_new"].isna().to_numpy(),
    }
    scenario = both["scenario"].where(both["scenario"] != BASELINE)
    return both.assign(
        quantity=_path(scenario, both["quantity"]),
        old=was,
        new=now,
        change=now - was,
        status=np.select(list(status.values()), list(status), "revised"),
        unit=both["unit_new"].where(both["unit_new"].notna(), both["unit_old"]),
    )[
        [
            "year",
            "zone",
            "quantity",
            "old",
            "new",
            "change",
            "status",
            "unit",
            "zone_kind",
            "scenario",
        ]
    ]
