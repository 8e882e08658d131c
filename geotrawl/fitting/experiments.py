"""From a table of field data to lines of TOML, with the statistics as comments."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.io.whole_tables import read_block, to_frame
from geotrawl.models.benthos import fit_depletion
from geotrawl.models.overfishing import (
    alpha_from_ages,
    fit_alpha,
    fit_discrete_growth,
    fit_growth,
    fit_mortality,
)
from geotrawl.models.regression import Estimate

MOST_PLOTS = 300


def _amount(name: str, *aliases: str, required: bool = False, most: float | None = None) -> Column:
    return Column(name, aliases=aliases, required=required, limits=(0, most))


_TAXON = Column("taxon", Kind.LABEL, ("species",), required=False)
_GEAR = Column("gear", Kind.LABEL, required=False)
_PLOT = Column("plot", Kind.ID, ("strip", "replicate", "site", "experiment"), required=False)
_CAPACITY = _amount("capacity", "K")


@dataclass(frozen=True)
class _Experiment:
    """The complete rows of a table, indexed by line, and what is to be said about them."""

    path: Path
    rows: pd.DataFrame
    remarks: list[str]

    @classmethod
    def read(cls, path: Path, columns: Sequence[Column], command: str) -> "_Experiment":
        columns = (*columns, _TAXON)
        block, found, _ = read_block(path, columns, f"geotrawl fit {command}")
        table = to_frame(block, found, columns)
        optional = [column.name for column in columns if not column.required]
        table = table.drop(columns=[n for n in optional if n in table and table[n].isna().all()])
        rows = table.dropna()
        if rows.empty:
            raise InputError(f"{path}: no row has a value in each of {listing(table.columns)}.")
        remarks = [f"{len(rows):,} of {len(table):,} rows used."]
        if len(gaps := table.index.difference(rows.index)):
            remarks[0] += f" Left out for a missing value: line {listing(gaps)}."
        used = {place for name in table for place in found[name]}
        if unused := [
            text for n, text in enumerate(block.table.headings) if text and n not in used
        ]:
            remarks.append(f"Columns not used: {listing(map(repr, unused))}.")
        for name in rows.columns.intersection(["taxon", "gear", "plot"]):
            texts = rows[name].astype(str)
            rows = rows.assign(**{name: texts.groupby(texts.map(name_key)).transform("first")})
        return cls(path, rows, remarks)

    def refuse(self, bad: pd.Series, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self.path}, line {listing(self.rows.index[bad])}: {cause}")

    def require_positive(self, *names: str) -> None:
        for name in names:
            self.refuse(
                self.rows[name] == 0,
                f"{name} is 0, and the fit takes its logarithm. Pool samples, or remove the row.",
            )

    def fill(self, name: str, value: float | None, needed: bool = True) -> None:
        """Take a column from the option of the same name."""
        option = "--" + name.replace("_", "-")
        if value is not None and name in self.rows:
            raise InputError(f"{self.path}: has a column for {name}, so leave out {option}.")
        if value is not None:
            self.rows[name] = value
        elif needed and name not in self.rows:
            raise InputError(f"{self.path}: the fit needs {name}, as a column or as {option}.")
        if name in self.rows:
            self.refuse(self.rows[name] == 0, f"{name} must be above 0.")

    def report(self, title: str, model: str, fit: Callable[[pd.DataFrame, str], list[str]]) -> str:
        """Fit each taxon and gear. `fit` takes their rows, and the gear as the end of a key."""
        lines = [f"# {text}" for text in (title, *self.remarks)]
        problems = Problems()
        for taxon, of_taxon in _groups(self.rows, "taxon"):
            section = f"[models.{model}.taxa.{_key(taxon or 'NAME')}]"
            lines += ["", section if taxon else f"# Paste under {section}"]
            for gear, rows in _groups(of_taxon, "gear"):
                try:
                    lines += fit(rows, f".{_key(gear)}" if gear else "")
                except ValueError as error:
                    place = listing(filter(None, (self.path, taxon, gear)))
                    problems.add(f"{place}: {error}.")
        problems.raise_any()
        return "\n".join(lines)


def _groups(rows: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    return list(rows.groupby(column, sort=False)) if column in rows else [("", rows)]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _precision(estimate: Estimate) -> str:
    if np.isnan(estimate.standard_error):
        return "no standard error, which takes more samples"
    low, high = estimate.interval()
    return (
        f"standard error {estimate.standard_error:.3g}; 95% interval {low:.3g} to {high:.3g} "
        f"({estimate.freedom} d.f.)"
    )


def _setting(key: str, estimate: Estimate, most: float = np.inf) -> str:
    """Return a line to paste, or a comment if no model would take the value."""
    value = round(estimate.value, 10) + 0.0
    if 0 <= value <= most:
        return f"{key} = {value:.6g}  # {_precision(estimate)}"
    bound = "below 0" if value < 0 else f"above {most:g}"
    return f"# Warning: {key} came out at {value:.6g}, {bound}; {_precision(estimate)}"


def report_depletion(path: Path) -> str:
    columns = (
        _amount("tow", "pass", "passes", "tows", "tow_number", "pass_number", required=True),
        _amount("biomass", "biomass_left", "remaining", "density"),
        _amount("catch", "catch_kg"),
    )
    experiment = _Experiment.read(path, (*columns, _PLOT, _GEAR), "depletion")
    measured = [name for name in ("biomass", "catch") if name in experiment.rows]
    if not measured:
        raise InputError(f"{path}: needs a column of biomass (left after each tow) or of catch.")
    amount = measured[0]
    if len(measured) > 1:
        experiment.remarks.append("The fit is to biomass; catch is not used.")
    experiment.require_positive(amount)

    def fit(rows: pd.DataFrame, gear: str) -> list[str]:
        estimate = fit_depletion(rows[amount], rows["tow"], rows.get("plot"))
        return [_setting(f"depletion{gear}", estimate, 1)]

    title = f"d = 1 − exp(slope) of ln({amount}) against tow (Ellis, Pantus & Pitcher 2014)."
    return experiment.report(title, "benthos", fit)


def report_mortality(path: Path) -> str:
    columns = (
        _amount("before", "D0", "density_before", required=True),
        _amount("after", "D1", "density_after", required=True),
        _amount("catch", "C"),
        _amount("survival", "S", "catch_survival", most=1),
    )
    experiment = _Experiment.read(path, (*columns, _GEAR), "mortality")
    if "survival" in experiment.rows and "catch" not in experiment.rows:
        raise InputError(f"{path}: has survival but no catch. Add the catch per swept area.")
    if "survival" not in experiment.rows:
        experiment.remarks.append("Assumed: none of the catch survives, as there is no survival.")

    def fit(rows: pd.DataFrame, gear: str) -> list[str]:
        spared = rows.get("catch", 0.0), rows.get("survival", 0.0)
        return [
            _setting(f"mortality{gear}", fit_mortality(rows["before"], rows["after"], *spared), 1)
        ]

    title = "M = (before − (after + catch × survival)) ÷ before (Somerton 2001, eq 12)."
    return experiment.report(title, "overfishing", fit)


def report_growth(path: Path, capacity: float | None) -> str:
    columns = (
        Column("years", aliases=("year", "time_yr", "time", "t"), required=False),
        _amount("biomass", "B", "density"),
        _amount("before", "B0"),
        _amount("after", "B1"),
    )
    experiment = _Experiment.read(path, (*columns, _CAPACITY, _PLOT), "growth")
    experiment.fill("capacity", capacity)
    rows = experiment.rows
    paired = "before" in rows and "after" in rows
    if paired and "years" not in rows:
        experiment.remarks.append("Assumed: each pair is one year apart, as there is no years.")
        rows["years"] = 1.0
    if paired:
        experiment.refuse(
            (rows["years"] <= 0) | (rows["years"] > 500),
            "years must be the time from before to after, above 0 and at most 500.",
        )
    elif "years" not in rows or "biomass" not in rows:
        raise InputError(f"{path}: needs the columns years and biomass, or before and after.")
    experiment.require_positive(*(("before", "after") if paired else ("biomass",)))

    def fit(rows: pd.DataFrame, gear: str) -> list[str]:
        series = _pairs_as_plots(rows) if paired else rows.assign(plot=rows.get("plot", ""))
        if series["plot"].nunique() > MOST_PLOTS:
            raise ValueError(f"there are more than {MOST_PLOTS} plots or pairs; pool some of them")
        rate = fit_growth(series["years"], series["biomass"], series["capacity"], series["plot"])
        return [_setting("growth", rate), _discrete_growth(series)]

    title = "r of a logistic curve through the samples, with times in years. It is `recovery` too."
    return experiment.report(title, "overfishing", fit)


def _pairs_as_plots(pairs: pd.DataFrame) -> pd.DataFrame:
    plots = pairs.assign(plot=pairs.index)
    first, second = (
        plots.assign(years=0.0, biomass=pairs["before"]),
        plots.assign(biomass=pairs["after"]),
    )
    return pd.concat([first, second], ignore_index=True)


def _discrete_growth(series: pd.DataFrame) -> str:
    """Return a comment with the paper's own estimate, which needs evenly spaced samples."""
    label = "# Somerton's discrete r (eqs 13–14)"
    means = series.groupby(["plot", "years"], as_index=False)[["biomass", "capacity"]].mean()
    later = means.groupby("plot")[["years", "biomass"]].shift(-1).dropna()
    earlier = means.loc[later.index]
    spans = later["years"] - earlier["years"]
    if spans.max() > 1.02 * spans.min():
        return f"{label} is not given, as the samples are unevenly spaced."
    if not (earlier["biomass"] < earlier["capacity"]).any():
        return f"{label} is not given, as no interval starts below the capacity."
    rate = fit_discrete_growth(earlier["biomass"], later["biomass"], earlier["capacity"])
    return f"{label} is {rate.value:.6g} per interval of {spans.mean():.3g} yr; {_precision(rate)}"


def report_alpha(path: Path, capacity: float | None, unfished_mortality: float | None) -> str:
    columns = (
        _amount("biomass", "B", "density", required=True),
        _amount("mortality", "m", required=True, most=1),
        _amount("unfished_mortality", "m0", most=1),
    )
    experiment = _Experiment.read(path, (*columns, _CAPACITY), "alpha")
    experiment.fill("capacity", capacity)
    experiment.fill("unfished_mortality", unfished_mortality, needed=False)
    experiment.require_positive("biomass")

    def fit(rows: pd.DataFrame, gear: str) -> list[str]:
        given = rows.get("unfished_mortality")
        alpha, fitted = fit_alpha(rows["biomass"], rows["mortality"], rows["capacity"], given)
        return [
            _setting("alpha", alpha, 10),
            *([_setting("mortality", fitted, 1)] if fitted else []),
        ]

    title = "α of mortality = M·(biomass ÷ capacity)^α (Somerton 2001, eqs 4 and 15)."
    return experiment.report(title, "overfishing", fit)


def report_ages(path: Path, natural_mortality: float | None) -> str:
    columns = (
        _amount("age", required=True),
        _amount("weight", "W", "weight_g", "weight_kg", required=True),
        _amount("catchability", "q", required=True),
        _amount("natural_mortality", "n"),
    )
    experiment = _Experiment.read(path, columns, "ages")
    experiment.fill("natural_mortality", natural_mortality)

    def fit(rows: pd.DataFrame, gear: str) -> list[str]:
        rows = rows.sort_values("age")
        if not np.allclose(np.diff(rows["age"]), 1):
            raise ValueError(f"give each age once, a year apart; they are {listing(rows['age'])}")
        found = alpha_from_ages(rows["weight"], rows["catchability"], rows["natural_mortality"])
        alpha, unfished = round(found.alpha, 10) + 0.0, found.unfished_catchability
        return [
            f"alpha = {alpha:.6g}  # the curve is within {found.worst_error:.1%} of the age model "
            f"up to an effort of {found.highest_effort:.3g}"
            if 0 <= alpha <= 10
            else f"# Warning: alpha came out at {alpha:.6g}, outside 0 to 10",
            f"mortality = {unfished:.6g}  # if catchability is per pass"
            if unfished <= 1
            else f"# The unfished catchability, {unfished:.6g}, is above 1, so is not per pass",
        ]

    title = "α of an age-structured population (Somerton 2001, Appendix 1)."
    return experiment.report(title, "overfishing", fit)
