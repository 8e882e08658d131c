"""Densities of fish: haul by haul from a trawl survey, and their means by stratum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, expand, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.notes import USED, Ledger, Note
from geotrawl.core.wording import listing
from geotrawl.grid import Grid, rectangle_code
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, box_area_km2
from geotrawl.grid.lattice import GridKind
from geotrawl.grid.region import Region
from geotrawl.models.fish.datras import Survey
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import FLATFISH, Catalogue

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Strata:
    """The sea cut into pieces, each within one stratum and one covered part, by stratum."""

    grid: Grid
    stratum: Index
    part: Index
    piece_km2: Floats
    sea_km2: Floats
    """By stratum: its assessed sea that the effort data cover."""
    whole_km2: Floats
    """By stratum: all its sea, and whatever of it lies outside the region."""

    @classmethod
    def over(cls, region: Region, kind: GridKind) -> "Strata":
        cells = region.grid
        grid = Grid.covering(cells.bounds, kind)
        lon = _cuts(cells.lon_edges, grid.lon_edges)
        lat = _cuts(cells.lat_edges, grid.lat_edges)
        middles = np.meshgrid((lon[1:] + lon[:-1]) / 2, (lat[1:] + lat[:-1]) / 2)
        cell, stratum = cells.locate(*middles).ravel(), grid.locate(*middles).ravel()
        box_km2 = box_area_km2(lat[:-1, None], lat[1:, None], np.diff(lon)).ravel()
        of_cell = box_km2 / cells.area_km2().ravel()[cell]
        land_km2 = np.bincount(
            stratum, box_km2 - of_cell * region.all_sea_km2.ravel()[cell], grid.size
        )
        covered = np.flatnonzero(region.parts.covered & region.always_known)
        first, end = (np.searchsorted(region.parts.cell[covered], cell + step) for step in (0, 1))
        box, step = expand(end - first)
        part, stratum = covered[first[box] + step], stratum[box]
        piece_km2 = of_cell[box] * region.parts.km2[part]
        sea_km2 = np.bincount(stratum, piece_km2, grid.size).astype(float)
        order = np.lexsort((part, stratum))
        whole_km2 = grid.area_km2().ravel() - land_km2
        return cls(grid, stratum[order], part[order], piece_km2[order], sea_km2, whole_km2)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Index:
        """Return each point's stratum, or −1 where that has no sea in the region."""
        stratum = self.grid.locate(lon, lat)
        return np.where(self.sea_km2[stratum] > 0, stratum, -1)


def _cuts(cell_edges: Floats, stratum_edges: Floats) -> Floats:
    inside = stratum_edges.clip(cell_edges.min(), cell_edges.max())
    return np.unique(np.concatenate([cell_edges, inside]).round(9))


USUAL_SPEED_KN = 4.0
GOV_WING_M = 20.0
USUAL_BEAM_M = 4.0
_POSSIBLE_SPEED_KN = (1.0, 8.0)

HAUL_DISTANCE = Note(
    "fish-haul-distance",
    "assumed",
    "{surveys:list}: {count:,} of {total:,} hauls have no credible distance, so it is their "
    "duration × their own or the usual speed (mean {speed_kn:.1f} kn).",
    ("surveys",),
)
HAUL_WIDTH = Note(
    "fish-haul-width",
    "assumed",
    "{surveys:list}: {count:,} of {total:,} hauls have no wing spread, and take {widths:list} m. "
    "models.fish.survey_width_m sets it.",
    ("surveys",),
)
HAUL_WIDTH_BORROWED = Note(
    "fish-haul-width-borrowed",
    "warning",
    "{surveys:list}: no haul with the gear {gears:list} has a wing spread, so its {count:,} hauls "
    "take that of other trawls, {widths:list} m. Twice that width would halve their fish "
    "densities. Set models.fish.survey_width_m.",
    ("surveys", "gears"),
)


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
            set_aside(self.hauls[unwanted], reason, ledger)
        kept = replace(self, hauls=self.hauls[~unwanted])
        return kept.without_rows(~self.rows["haul"].isin(kept.hauls.index), reason, ledger)

    def without_rows(self, unwanted: pd.Series, reason: str, ledger: Ledger) -> "Sample":
        set_aside(self.rows[unwanted], reason, ledger)
        return replace(self, rows=self.rows[~unwanted])

    def by_centimetre(self, catalogue: Catalogue) -> pd.DataFrame:
        """Return the rows in 1 cm classes, with `t_km2` and their haul's columns."""
        steps = self.rows["step_cm"].to_numpy()
        fish = self.rows.iloc[np.repeat(np.arange(len(steps)), steps)].reset_index(drop=True)
        fish["length_cm"] += np.arange(steps.sum()) - np.repeat(steps.cumsum() - steps, steps)
        fish["t_km2"] = fish["number_km2"] / fish["step_cm"] * catalogue.weight_kg(fish) / 1000
        return fish.join(self.hauls[["survey", "year", "stratum"]], on="haul")


def set_aside(rows: pd.DataFrame, reason: str, ledger: Ledger) -> None:
    """Move rows that the reader counted as used to a reason."""
    for source, count in rows["source"].value_counts().items():
        ledger.count(str(source), USED, -count)
        ledger.count(str(source), reason, count)


def swept_km2(hauls: pd.DataFrame, width_m: float | None, ledger: Ledger) -> pd.Series:
    """Return distance towed × width between the wings or shoes.

    A flex file's own area comes first.
    Without a credible distance, it is duration × the recorded speed, or the median speed of that
    survey and gear, or 4 knots. Without a width, it is the length of beam in the gear's code, or
    `width_m`, or the median of that survey and gear, or 20 m for the GOV trawl. Any other gear
    takes the median of its survey's beam or otter trawls, or else 4 m a beam or 20 m.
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
    borrowed, beam = width.isna(), hauls["gear"].str.startswith("BT")
    width = width.fillna(width.groupby([hauls["survey"], beam]).transform("median"))
    width = width.fillna((USUAL_BEAM_M * hauls["beams"].fillna(1)).where(beam, GOV_WING_M))
    surveys, unstated = hauls["survey"].unique(), hauls["swept_km2"].isna()
    borrowed &= unstated
    if (guessed := logged_kn.isna() & unstated).any():
        ledger.say(
            HAUL_DISTANCE,
            surveys=surveys,
            count=guessed.sum(),
            total=len(hauls),
            speed_kn=speed_kn[guessed].mean(),
        )
    if (guessed := known_m.isna() & unstated).any():
        ledger.say(
            HAUL_WIDTH,
            surveys=surveys,
            count=guessed.sum(),
            total=len(hauls),
            widths=[f"{metres:g}" for metres in width[guessed].unique()],
        )
    if borrowed.any():
        ledger.say(
            HAUL_WIDTH_BORROWED,
            surveys=surveys,
            gears=hauls.loc[borrowed, "gear"].unique(),
            count=borrowed.sum(),
            widths=[f"{metres:g}" for metres in width[borrowed].unique()],
        )
    return hauls["swept_km2"].fillna(speed_kn * KM_PER_NAUTICAL_MILE * hours * width / 1000)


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
    rows, unmeasured = (_named(each, catalogue) for each in (survey.lengths, survey.unmeasured))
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
    sample = in_region(sample, strata, parameters.leave_out, ledger)
    area_km2 = swept_km2(sample.hauls, parameters.survey_width_m, ledger)
    density = sample.rows["number"] / sample.rows["haul"].map(area_km2)
    return replace(sample, rows=sample.rows.assign(number_km2=density))


def _named(rows: pd.DataFrame, catalogue: Catalogue) -> pd.DataFrame:
    taxa = rows[["code", "name"]].drop_duplicates()
    species = [catalogue.find(code, name) or name or code for code, name in taxa.to_numpy()]
    return rows.merge(taxa.assign(species=pd.array(species, dtype=object)), how="left")


def in_region(sample: Sample, strata: Strata, leave_out: Sequence[str], ledger: Ledger) -> Sample:
    inside = sample.without_hauls(sample.hauls["stratum"] < 0, "outside the region", ledger)
    if leave_out:
        codes = rectangle_code(*np.meshgrid(strata.grid.lon, strata.grid.lat))
        unwanted = inside.hauls["stratum"].isin(np.flatnonzero(np.isin(codes, leave_out)))
        inside = inside.without_hauls(unwanted, "in a rectangle of leave_out", ledger)
    if inside.hauls.empty:
        west, south, east, north = strata.grid.bounds
        raise InputError(
            f"{KEY}.{sample.key}: none of it lies in the region's sea ({west:g}, {south:g} to "
            f"{east:g}, {north:g}). Check region.bounds, and that this is the right file."
        )
    return inside


@dataclass(frozen=True, eq=False)
class Densities:
    fish: pd.DataFrame
    """species, length_cm, stratum, year, haul, and t_km2: what it adds to its stratum's mean."""
    known: Mapping[str, NDArray[np.bool_]]
    """For each species, the strata in which it was looked for. Elsewhere it is unknown."""
    hauls: pd.DataFrame
    """key and stratum, in the order in which `fish` numbers them."""


def mean_densities(
    sample: Sample, fish: pd.DataFrame, year: int | None, strata: Strata
) -> Densities:
    """Return the arithmetic mean over each stratum's hauls, of one year or of all.

    A haul without a species is a zero, unless no haul of its protocol ever reports the species,
    or it caught the species and has no lengths for it.
    """
    protocols = fish["haul"].map(sample.hauls["protocol"]).groupby(fish["species"]).unique()
    hauls = sample.hauls
    if year is not None:
        hauls, fish = hauls[hauls["year"] == year], fish[fish["year"] == year]
    unmeasured = sample.unmeasured.groupby("species")["haul"].unique()
    caught_in = fish.groupby("species")["haul"].unique()
    protocol, stratum = hauls["protocol"].to_numpy(), hauls["stratum"].to_numpy()
    sums = fish[["species", "length_cm", "stratum", "year", "t_km2"]].assign(
        haul=hauls.index.get_indexer(fish["haul"])
    )
    rows_of, divisor, known = sums.groupby("species").indices, np.ones(len(sums)), {}
    for species, reporting in protocols.items():
        blind = np.setdiff1d(unmeasured.get(species, []), caught_in.get(species, []))
        counted = np.isin(protocol, list(reporting)) & ~np.isin(hauls.index, blind)
        count = np.bincount(stratum[counted], minlength=strata.grid.size)
        known[str(species)] = count > 0
        rows = rows_of.get(species, [])
        divisor[rows] = count[sums["stratum"].to_numpy()[rows]]
    means = sums.assign(t_km2=sums["t_km2"] / divisor)
    return Densities(means, known, hauls[["stratum"]].assign(key=sample.key))


def prefer(
    preferred: Densities, other: Densities, catalogue: Catalogue, comparable: set[str]
) -> tuple[Densities, dict[str, float]]:
    """Take each species from `preferred` where that knows it, and from `other` elsewhere.

    Two trawls catch differently, and the step between them would look like a change in density.
    So `other` is scaled by the ratio of the two in the strata that they share, pooled over the
    plaice-like or the sole-like species. The `comparable` species are already corrected for
    catchability. Also returns the factor for each species that was scaled.
    """
    factors: dict[str, float] = {}
    for kind in FLATFISH:
        shared = {
            name: known & other.known[name]
            for name, known in preferred.known.items()
            if name in other.known and name not in comparable and catalogue[name].type == kind
        }
        ours, theirs = (d.fish["t_km2"][_within(d.fish, shared)].sum() for d in (preferred, other))
        if ours > 0 and theirs > 0:
            factors |= dict.fromkeys(shared, ours / theirs)
    rest = other.fish[~_within(other.fish, preferred.known)]
    rest = rest.assign(t_km2=rest["t_km2"] * rest["species"].map(factors).astype(float).fillna(1))
    known = dict(other.known)
    known |= {name: here | known.get(name, False) for name, here in preferred.known.items()}
    rest = rest.assign(haul=rest["haul"] + len(preferred.hauls))
    fish = pd.concat([preferred.fish, rest], ignore_index=True)
    return Densities(fish, known, pd.concat([preferred.hauls, other.hauls])), factors


def _within(fish: pd.DataFrame, strata: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    inside = np.zeros(len(fish), dtype=bool)
    for species, rows in fish.groupby("species").indices.items():
        if species in strata:
            inside[rows] = strata[str(species)][fish["stratum"].to_numpy()[rows]]
    return inside


def resampled(hauls: pd.DataFrame, draws: int, seed: int) -> Floats:
    """Return the weights of a stratified bootstrap, as (draw, haul).

    Of a stratum's n hauls, n − 1 are drawn with replacement and weigh n/(n − 1), which gives the
    right variance even for two (Rao & Wu 1988). Lone hauls are paired with their next.
    """
    group = hauls.groupby(["key", "stratum"]).ngroup().to_numpy()
    lone = np.flatnonzero(np.bincount(group)[group] == 1)
    lone = lone[np.argsort(group[lone])]
    pair = np.minimum(np.arange(len(lone)) // 2, len(lone) // 2 - 1)
    group = group.copy()
    group[lone] = group[lone[2 * pair]] if len(lone) > 1 else group[np.subtract(lone, 1)]
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    own, _ = expand(np.maximum(sizes - 1, 0))
    places = np.random.default_rng(seed).integers(sizes[own], size=(draws, len(own)))
    picked = order[(np.cumsum(sizes) - sizes)[own] + places]
    counts = np.array([np.bincount(each, minlength=len(group)) for each in picked])
    return ratio(counts * sizes[group], sizes[group] - 1, 1.0)
