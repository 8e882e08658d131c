"""The presets beside the biomass found along 14 gradients of trawling. Nothing is fitted.

    python benchmarks/field_gradients.py stations.csv

The stations are from `Data/Indicator_outputs.csv` of github.com/Dvandenderen/BenthicStateEvaluation
(P. D. van Denderen and others, doi:10.5281/zenodo.8308127). For each gradient, the biomass left is
the geometric mean of its heavily trawled stations over that of its reference stations. The file
names no gear, so each of three is tried for all the gradients.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import geotrawl

REMNANT = 0.01
"""A geometric mean needs a floor where the model leaves nothing."""


def predicted(stations, gear, taxon):
    sar = stations["Trawling_intensity"].to_numpy()[None, None, None]
    coords = {"year": [2020], "gear": [gear], "lat": [0.0], "lon": np.arange(sar.size) / 10}
    cube = xr.DataArray(sar, coords).to_dataset(name="sar")
    state = geotrawl.evaluate("benthos", cube, taxa={"all": taxon})["equilibrium"]
    return pd.Series(np.maximum(state.values.ravel(), REMNANT), stations.index)


def left(stations, biomass):
    logs = np.log(biomass.where(biomass > 0))
    high, reference = (
        logs[stations[name] == "yes"].groupby(stations["Name"]).mean()
        for name in ("High_impact", "Reference_stations")
    )
    return np.exp(high - reference)


def by_longevity(stations, gear):
    """Give each gradient one taxon, with the median longevity of its reference stations."""
    parts = []
    for _, own in stations.groupby("Name"):
        years = own.loc[own["Reference_stations"] == "yes", "medlong"].median()
        parts.append(predicted(own, gear, {"longevity": float(years)}))
    return pd.concat(parts)


def compare(stations):
    """Return the biomass left on each gradient: as observed, and by each preset."""
    columns = {"observed": left(stations, stations["Biomass_nc"])}
    for gear in ("otter", "beam", "dredge"):
        columns[f"community, {gear}"] = left(
            stations, predicted(stations, gear, {"preset": "community"})
        )
    columns["longevity, otter"] = left(stations, by_longevity(stations, "otter"))
    return pd.DataFrame(columns)


def scores(table):
    observed = table["observed"]
    rows = {
        name: {
            "median left": values.median(),
            "rank correlation": stats.spearmanr(values, observed)[0],
            "p": stats.spearmanr(values, observed)[1],
            "median miss": (values - observed).abs().median(),
            "within a factor 2": (np.abs(np.log(values / observed)) <= np.log(2)).sum(),
        }
        for name, values in table.items()
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    found = compare(pd.read_csv(sys.argv[1]))
    print(found.round(2).to_string(), scores(found).round(2).to_string(), sep="\n\n")
    medians = np.median(np.random.default_rng(0).choice(found["observed"], (10_000, len(found))), 1)
    print(
        "\n90% bootstrap interval of the observed median:", np.percentile(medians, [5, 95]).round(2)
    )
