"""Densities of fish, haul by haul, from a trawl survey or from a table of abundance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.case import Column, Inputs, Survey
from geotrawl.errors import InputError, listing
from geotrawl.grid import rectangle_code
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.grid.lattice import GridKind
from geotrawl.grid.region import Region
from geotrawl.ledger import READ, USED, Ledger
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import (
    AMOUNT_LIMITS,
    LENGTH_COLUMN,
    SPECIES_COLUMN,
    YEAR_COLUMN,
    Catalogue,
)
from geotrawl.models.fish.strata import Strata

USUAL_SPEED_KN = 4.0
GOV_WING_M = 20.0
_POSSIBLE_SPEED_KN = (1.0, 8.0)
_AMOUNTS = (
    Column("number", float, ("numbers", "abundance", "count", "n"), False, AMOUNT_LIMITS),
    Column("number_km2", float, ("number_per_km2", "density", "density_km2"), False, AMOUNT_LIMITS),
    Column("biomass_kg", float, ("weight_kg", "kg"), False, AMOUNT_LIMITS),
)
_ABUNDANCE = (SPECIES_COLUMN, replace(LENGTH_COLUMN, required=True), YEAR_COLUMN, *_AMOUNTS)


@dataclass(frozen=True, eq=False)
class Sample:
    """One survey's hauls and fish. In a table, each cell and year counts as one haul."""

    key: str
    """The setting that names it."""
    hauls: pd.DataFrame
    """source, survey, year, stratum, and protocol: hauls that record the same list of species."""
    rows: pd.DataFrame
    """source, haul, species, length_cm, step_cm, number_km2."""
    unmeasured: pd.DataFrame
    """haul, species: caught, but in unknown numbers at length."""

    def without_hauls(self, unwanted: pd.Series, reason: str, ledger: Ledger) -> "Sample":
        if self.key != "abundance":
            _set_aside(self.hauls[unwanted], reason, ledger)
        kept = replace(self, hauls=self.hauls[~unwanted])
        return kept.without_rows(~self.rows["haul"].isin(kept.hauls.index), reason, ledger)

    def without_rows(self, unwanted: pd.Series, reason: str, ledger: Ledger) -> "Sample":
        _set_aside(self.rows[unwanted], reason, ledger)
        return replace(self, rows=self.rows[~unwanted])

    def by_centimetre(self, catalogue: Catalogue) -> pd.DataFrame:
        """Return the rows in 1 cm classes, with `t_km2` and their haul's columns."""
        steps = self.rows["step_cm"].to_numpy()
        fish = self.rows.iloc[np.repeat(np.arange(len(steps)), steps)].reset_index(drop=True)
        fish["length_cm"] += np.arange(steps.sum()) - np.repeat(steps.cumsum() - steps, steps)
        fish["t_km2"] = fish["number_km2"] / fish["step_cm"] * catalogue.weight_kg(fish) / 1000
        return fish.join(self.hauls[["survey", "year", "stratum"]], on="haul")


def _set_aside(rows: pd.DataFrame, reason: str, ledger: Ledger) -> None:
    """Move rows that the reader counted as used to a reason."""
    for source, count in rows["source"].value_counts().items():
        ledger.count(str(source), USED, -count)
        ledger.count(str(source), reason, count)


def swept_km2(hauls: pd.DataFrame, width_m: float | None, ledger: Ledger) -> pd.Series:
    """Return distance towed × width between the wings or shoes; NaN if no width can be found.

    Without a credible distance, it is duration × the recorded speed, or the median speed of that
    survey and gear, or 4 knots. Without a width, it is the length of beam in the gear's code, or
    `width_m`, or the median of that survey and gear, or 20 m for the GOV trawl.
    """
    alike = [hauls["survey"], hauls["gear"]]
    hours = hauls["minutes"] / 60
    logged_kn = hauls["distance_m"] / 1000 / KM_PER_NAUTICAL_MILE / hours
    logged_kn, given_kn = (
        v.where(v.between(*_POSSIBLE_SPEED_KN)) for v in (logged_kn, hauls["speed_kn"])
    )
    speed_kn = logged_kn.fillna(given_kn)
    speed_kn = speed_kn.fillna(speed_kn.groupby(alike).transform("median")).fillna(USUAL_SPEED_KN)
    beam_m = hauls["gear"].str.extract(r"^BT(\d{1,2})(?!\d)")[0].astype(float)
    known_m = (beam_m.where(beam_m > 0) * hauls["beams"]).fillna(hauls["wing_m"])
    width = known_m.fillna(width_m or known_m.groupby(alike).transform("median"))
    width = width.mask(width.isna() & hauls["gear"].str.startswith("GOV"), GOV_WING_M)
    name = listing(hauls["survey"].unique())
    if (guessed := logged_kn.isna()).any():
        ledger.assume(
            f"{name}: {guessed.sum():,} of {len(hauls):,} hauls have no credible distance, so it "
            "is their duration × their own or the usual speed "
            f"(mean {speed_kn[guessed].mean():.1f} kn)."
        )
    if (guessed := known_m.isna() & width.notna()).any():
        ledger.assume(
            f"{name}: {guessed.sum():,} of {len(hauls):,} hauls have no wing spread, and take "
            f"{listing(f'{value:g}' for value in width[guessed].unique())} m. "
            f"{KEY}.survey_width_m sets it."
        )
    return speed_kn * KM_PER_NAUTICAL_MILE * hours * width / 1000


def survey_sample(
    survey: Survey,
    key: str,
    parameters: Parameters,
    strata: Strata,
    catalogue: Catalogue,
    ledger: Ledger,
) -> Sample:
    """Return the hauls of the chosen years in the region, with numbers per km² swept."""
    hauls = survey.hauls.assign(
        stratum=strata.locate(survey.hauls["lon"], survey.hauls["lat"]),
        protocol=lambda h: h["survey"].where(h["all_species"], h["survey"] + " " + h["country"]),
    )
    rows, unmeasured = (_named(part, catalogue) for part in (survey.lengths, survey.unmeasured))
    sample = Sample(key, hauls, rows, unmeasured)
    if years := parameters.survey_years:
        sample = sample.without_hauls(
            ~hauls["year"].between(*years), "outside survey_years", ledger
        )
        if sample.hauls.empty:
            raise InputError(
                f"{KEY}.survey_years: `{key}` has no haul from {years[0]} to {years[1]}. "
                f"Its years are {listing(sorted(hauls['year'].unique()))}."
            )
    sample = _in_region(sample, strata, parameters.leave_out, ledger)
    area_km2 = swept_km2(sample.hauls, parameters.survey_width_m, ledger)
    if area_km2.isna().any():
        gears = listing(sample.hauls.loc[area_km2.isna(), "gear"].unique())
        problem = (
            f"{KEY}.{key}: no haul with the gear '{gears}' has a wing spread, so their swept "
            f"area is unknown and they are left out. Set {KEY}.survey_width_m."
        )
        if area_km2.isna().all():
            raise InputError(problem)
        ledger.warn(problem)
    sample = sample.without_hauls(area_km2.isna(), "swept area unknown", ledger)
    density = sample.rows["number"] / sample.rows["haul"].map(area_km2)
    return replace(sample, rows=sample.rows.assign(number_km2=density))


def _named(rows: pd.DataFrame, catalogue: Catalogue) -> pd.DataFrame:
    taxa = rows[["code", "name"]].drop_duplicates()
    species = [catalogue.find(code, name) or name or code for code, name in taxa.to_numpy()]
    return rows.merge(taxa.assign(species=pd.array(species, dtype=object)), how="left")


def _in_region(sample: Sample, strata: Strata, leave_out: Sequence[str], ledger: Ledger) -> Sample:
    inside = sample.without_hauls(sample.hauls["stratum"] < 0, "outside the region", ledger)
    row, column = np.divmod(inside.hauls["stratum"], strata.grid.columns)
    codes = pd.Series(rectangle_code(strata.grid.lon[column], strata.grid.lat[row]), row.index)
    inside = inside.without_hauls(codes.isin(leave_out), "in a rectangle of leave_out", ledger)
    if inside.hauls.empty:
        west, south, east, north = strata.grid.bounds
        raise InputError(
            f"{KEY}.{sample.key}: none of it lies in the region's sea ({west:g}, {south:g} to "
            f"{east:g}, {north:g}). Check region.bounds, and that this is the right file."
        )
    return inside


def table_sample(
    path: Path,
    leave_out: Sequence[str],
    inputs: Inputs,
    region: Region,
    catalogue: Catalogue,
    ledger: Ledger,
) -> tuple[Sample, Strata]:
    """Read a table of abundance. In a cell that it lists, a species with no row is absent."""
    table = inputs.located(path, _ABUNDANCE, f"{KEY}.abundance")
    amounts = [column.name for column in _AMOUNTS if column.name in table]
    if not amounts:
        raise InputError(
            f"{path.name}: needs a column of amounts: `number` or `biomass_kg` in the cell, "
            "or `number_km2`."
        )
    source = f"abundance: {path.name}"
    ledger.count(source, READ, len(table))
    ledger.count(source, USED, len(table))
    table = table.assign(source=source, year=table.get("year", 0), survey="", protocol="")
    unplaced = table[["species", "year"]].isna().any(axis=1)
    _set_aside(table[unplaced], "no species or year", ledger)
    if (table := table[~unplaced]).empty:
        raise InputError(f"{path.name}: no row has a species, and a year if that column is there.")
    strata = Strata.over(region, _kind_of_cell(table, region, path))
    middle = (table["west"] + table["east"]) / 2, (table["south"] + table["north"]) / 2
    table = table.assign(
        species=catalogue.names(table["species"]),
        year=table["year"].astype(int),
        stratum=strata.locate(*middle),
        step_cm=1,
    )
    table["haul"] = table.groupby(["year", "stratum"]).ngroup()
    unknown = table[["length_cm", amounts[0]]].isna().any(axis=1)
    hauls = table.groupby("haul")[["source", "survey", "year", "stratum", "protocol"]].first()
    sample = Sample("abundance", hauls, table, table.loc[unknown, ["haul", "species"]])
    sample = sample.without_rows(unknown, "no length or amount", ledger)
    sample = _in_region(sample, strata, leave_out, ledger)
    rows = sample.rows.assign(length_cm=sample.rows["length_cm"].astype(int))
    density = rows[amounts[0]]
    if amounts[0] != "number_km2":
        density = density / strata.whole_km2[rows["stratum"]]
    if amounts[0] == "biomass_kg":
        density = density / catalogue.weight_kg(rows)
    rows = rows[["source", "haul", "species", "length_cm", "step_cm"]].assign(number_km2=density)
    return replace(sample, rows=rows), strata


def _kind_of_cell(table: pd.DataFrame, region: Region, path: Path) -> GridKind:
    sizes = pd.concat([table["east"] - table["west"], table["north"] - table["south"]], axis=1)
    (width, height), *others = sizes.round(9).drop_duplicates().to_numpy().tolist()
    if others or (width != height and (width, height) != (1, 0.5)):
        raise InputError(
            f"{path.name}: its cells must all be whole ICES rectangles, or C-squares of one size."
        )
    if width == 0:
        _refuse_coarse_points(table, region, path)
        return region.grid.kind
    return width if width == height else "ices"


def _refuse_coarse_points(table: pd.DataFrame, region: Region, path: Path) -> None:
    """Centres of large cells would pile each one's fish into a single cell of a finer grid."""
    steps = [np.diff(np.unique(table[edge].round(6))) for edge in ("west", "south")]
    cell_size = region.grid.cell_size
    if all(len(s) > 1 and s.min() > 1.5 * size for s, size in zip(steps, cell_size, strict=True)):
        raise InputError(
            f"{path.name}: its positions are {steps[0].min():g}° by {steps[1].min():g}° apart, but "
            "a position stands for one cell of the region's finer grid. Name the cells in a "
            "`rectangle` or `csquare` column, or choose a coarser region.grid."
        )
