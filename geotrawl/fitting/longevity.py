"""From a table of benthic samples to a longevity curve, and to that curve's table of cells."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.grid.codes import CSQUARE_SIZES, csquare_code, rectangle_code
from geotrawl.io.tables.numbers import read_number
from geotrawl.io.whole_tables import read_located, read_table
from geotrawl.models.seabed_state import median_longevity
from geotrawl.models.seabed_state.estimators import LongevityFit, fit_longevity

MOST_CLASSES, MOST_LEVELS = 100, 50

_KEY = "geotrawl fit longevity"
_COLUMNS = (
    Column("sample", Kind.ID, ("sample_id", "station", "site", "id")),
    Column("longevity", Kind.LABEL, ("longevity_yr", "longevity_class", "class")),
    Column("biomass", aliases=("biomass_g", "weight"), limits=(0, None)),
)
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLASS = re.compile(
    rf"l?(?:[<≤]?=?{_NUMBER}|{_NUMBER}(?:[-–_]|to){_NUMBER}|[>≥]=?{_NUMBER}|{_NUMBER}\+)"
    r"(?:y|yrs?|years?)?"
)


def report_longevity_fit(
    samples: Path,
    covariates: Sequence[str] = (),
    predict: Path | None = None,
    output: Path | None = None,
    slope_covariates: Sequence[str] = (),
) -> str:
    """Return lines of TOML, with the statistics as comments. Write `output` if it is given."""
    if predict is None or output is None:
        if predict or output:
            raise InputError(f"{_KEY}: --predict and --output go together; give both.")
    elif output.resolve() in (samples.resolve(), predict.resolve()):
        raise InputError(f"{output} is an input, and would be overwritten. Choose another name.")
    names = list(dict.fromkeys([*covariates, *slope_covariates]))
    rows, remarks = _read_samples(samples, names)
    limits, classes = _classes(rows["longevity"], samples)
    biomass = rows["biomass"].groupby([rows["sample"], classes]).sum().unstack(fill_value=0)
    biomass = biomass.reindex(columns=range(len(limits) + 1), fill_value=0)
    sites = _sites(rows, names, samples).loc[biomass.index]
    try:
        fit = fit_longevity(limits, biomass, sites, list(dict.fromkeys(slope_covariates)))
    except ValueError as error:
        raise InputError(f"{samples}: {error}.") from None
    edges = listing(f"{limit:g}" for limit in limits)
    remarks += [f"{len(sites):,} samples, in classes that part at {edges} years.", *_terms(fit)]
    if predict and output:
        remarks += _write_cells(fit, sites, predict, output)
        settings = [f"longevity = {json.dumps(output.as_posix(), ensure_ascii=False)}"]
    elif names:
        remarks.append("For a table of cells to assess with, add --predict CELLS --output FILE.")
        settings = []
    else:
        slope, intercept = fit.slope[None].value, fit.intercept[None].value
        remarks.append(f"Median longevity: {median_longevity(slope, intercept):.3g} years.")
        settings = [f"slope = {slope:.6g}", f"intercept = {intercept:.6g}"]
    title = "logit(share of biomass that lives up to L years) = intercept + slope × ln L"
    comments = [f"# {' '.join(line.splitlines())}" for line in (title, *remarks)]
    return "\n".join([*comments, *(["", "[models.seabed_state]", *settings] if settings else [])])


def _covariate(path: Path, name: str) -> pd.Series:
    """Read a column as numbers or, if it is mostly words, as categories in their first spelling."""
    if name_key(name) in (column.name for column in _COLUMNS):
        raise InputError(f"{_KEY}: {name} is what is fitted, and cannot be a covariate.")
    texts = read_table(path, [Column(name, Kind.LABEL)], _KEY)[name].dropna()
    if np.isnan([read_number(text) for text in texts]).sum() <= len(texts) / 2:
        return read_table(path, [Column(name)], _KEY)[name]
    if texts.nunique() > MOST_LEVELS:
        raise InputError(f"{path}: {name} has more than {MOST_LEVELS} categories. Pool some.")
    return _first_spelling(texts)


def _first_spelling(texts: pd.Series) -> pd.Series:
    return texts.groupby(texts.map(name_key)).transform("first")


def _read_samples(path: Path, names: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    table = read_table(path, _COLUMNS, _KEY)
    unplaced = table[["sample", "longevity"]].isna().any(axis=1) & (table["biomass"] > 0)
    if unplaced.any():
        raise InputError(
            f"{path}, line {listing(table.index[unplaced])}: biomass needs its sample and its "
            "longevity. Fill them in, or remove the row."
        )
    table = table.assign(sample=_first_spelling(table["sample"].dropna()))
    for name in names:
        # A sample's covariates may stand in just one of its rows.
        table[name] = _covariate(path, name)
        table[name] = table[name].fillna(table.groupby("sample")[name].transform("first"))
    complete = table.dropna()
    rows = complete[complete.groupby("sample")["biomass"].transform("sum") > 0]
    if rows.empty:
        raise InputError(f"{path}: no sample has biomass and each of {listing(table.columns)}.")
    remarks = [f"{len(rows):,} of {len(table):,} rows used."]
    reasons = {"a missing value": (table, complete), "a sample without biomass": (complete, rows)}
    for reason, (before, after) in reasons.items():
        if len(lines := before.index.difference(after.index)):
            remarks.append(f"Left out for {reason}: line {listing(lines)}.")
    return rows, remarks


def _bounds(text: str) -> tuple[float, float]:
    """Return a class's lower and upper limit in years; NaN for one that it does not state."""
    match = _CLASS.fullmatch("".join(text.lower().split()))
    if not match:
        return np.nan, np.nan
    up_to, low, high, *over = (float(x.replace(",", ".")) if x else np.nan for x in match.groups())
    if not np.isnan(over).all():
        return np.nanmax(over), np.inf
    return low, np.fmax(up_to, high)


def _classes(labels: pd.Series, path: Path) -> tuple[Floats, pd.Series]:
    """Return the limits between the classes, and each row's class. The last is open-ended."""
    bounds = {label: _bounds(label) for label in labels.unique()}
    if unread := [label for label, (low, high) in bounds.items() if not high > np.fmax(low, 0)]:
        raise InputError(
            f"{path}, line {listing(labels.index[labels.isin(unread)])}: '{unread[0]}' is no class "
            'of longevity. Write its upper limit in years, or "<1", "1-3" or ">10"; a spreadsheet '
            "may have turned it into a date."
        )
    stated = np.unique([high for _, high in bounds.values()])
    if len(stated) > MOST_CLASSES:
        raise InputError(f"{path}: has more than {MOST_CLASSES} classes of longevity. Pool some.")
    for label, (low, high) in bounds.items():
        if (within := stated[(stated > low) & (stated < high)]).size:
            raise InputError(
                f"{path}: the class '{label}' overlaps another, which has a limit at "
                f"{within[0]:g} years. Use one set of classes for every sample."
            )
    place = {label: np.searchsorted(stated, high) for label, (_, high) in bounds.items()}
    return stated[:-1], labels.map(place)


def _sites(rows: pd.DataFrame, names: list[str], path: Path) -> pd.DataFrame:
    sites = rows[["sample", *names]].drop_duplicates()
    if (again := sites["sample"].duplicated()).any():
        raise InputError(
            f"{path}, line {listing(sites.index[again])}: the covariates differ from those of the "
            "sample's earlier rows. Give each sample a name of its own."
        )
    return sites.set_index("sample")


def _terms(fit: LongevityFit) -> list[str]:
    lines = [f"The constants hold for {name} = {levels[0]}." for name, levels in fit.levels.items()]
    for side, estimates in (("intercept", fit.intercept), ("slope", fit.slope)):
        for term, estimate in estimates.items():
            low, high = estimate.interval()
            lines.append(
                f"{side if term is None else f'{side}, {term}'}: {estimate.value:.5g}; standard "
                f"error {estimate.standard_error:.3g}; 95% interval {low:.4g} to {high:.4g}"
            )
    return lines


def _write_cells(fit: LongevityFit, sites: pd.DataFrame, source: Path, output: Path) -> list[str]:
    columns = [
        Column(name, Kind.LABEL if name in fit.levels else Kind.NUMBER) for name in sites.columns
    ]
    cells = read_located(source, columns, _KEY).copy()
    for name, levels in fit.levels.items():
        spelling = {name_key(level): level for level in levels}
        cells[name] = cells[name].map(name_key, na_action="ignore").map(spelling)
    slope, intercept = fit.predict(cells)
    curves = pd.DataFrame({"slope": slope, "intercept": intercept}, cells.index)
    curves = curves.where(curves["slope"] > 0)
    curves["median_longevity"] = median_longevity(curves["slope"], curves["intercept"])
    try:
        _places(cells).join(curves).to_csv(output, index=False, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror or error}.") from None
    known = curves["slope"].notna()
    remarks = [f"Wrote {len(cells):,} cells to {output}."]
    if not known.all():
        remarks.append(
            f"Warning: {(~known).sum():,} have no curve, for a missing covariate, a category "
            "without samples, or a slope that is not above 0."
        )
    for name in sites.columns.difference(list(fit.levels)):
        low, high = sites[name].min(), sites[name].max()
        if beyond := (known & ~cells[name].between(low, high)).sum():
            remarks.append(
                f"Warning: in {beyond:,} cells, {name} lies beyond the sampled {low:g} to {high:g}."
            )
    return remarks


def _places(cells: pd.DataFrame) -> pd.DataFrame:
    """Name each cell by its code where it has one, since a centre does not tell its size."""
    lon, lat = (cells["west"] + cells["east"]) / 2, (cells["south"] + cells["north"]) / 2
    width, height = (
        (cells["east"] - cells["west"]).round(9),
        (cells["north"] - cells["south"]).round(9),
    )
    if ((width == 1) & (height == 0.5)).all() and all(codes := rectangle_code(lon, lat)):
        return pd.DataFrame({"rectangle": codes}, cells.index)
    for size in CSQUARE_SIZES:
        if ((width == size) & (height == size)).all():
            return pd.DataFrame({"csquare": csquare_code(lon, lat, size)}, cells.index)
    return pd.DataFrame({"lon": lon.round(9), "lat": lat.round(9)})
