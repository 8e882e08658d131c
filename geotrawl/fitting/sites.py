"""From tables of sites to their dissimilarities, ordination and best environmental variables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.io.tables.formats import open_table
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.numbers import read_number, try_numbers
from geotrawl.io.whole_tables import read_block, read_table
from geotrawl.models.size_spectrum import bioenv, bray_curtis, normalise, ordinate

FEWEST_SITES, MOST_SITES, MOST_VARIABLES = 4, 200, 10

_KEY = "geotrawl fit sites"
_SITE = Column("site", Kind.ID, ("station",))
_SUBSETS_SHOWN = 10


def report_sites(
    spectra: Path,
    environment: Path | None,
    variables: Sequence[str],
    classes: tuple[int, int],
    standardise: bool,
) -> str:
    if environment is None and (variables or standardise):
        raise InputError(f"{_KEY}: --variable and --standardise need an ENVIRONMENT table.")
    remarks: list[str] = []
    amounts = _log_spectra(_read_spectra(spectra, remarks), classes, spectra, remarks)
    sites = amounts.index
    measured = (
        None if environment is None else _read_environment(environment, variables, sites, remarks)
    )
    dissimilarity = bray_curtis(amounts)
    if not dissimilarity.any():
        raise InputError(f"{spectra}: every site has the same spectrum, so nothing can be ranked.")
    points, stress = ordinate(dissimilarity)
    sections = [
        "\n".join(remarks),
        _titled("Bray–Curtis dissimilarity", pd.DataFrame(squareform(dissimilarity), sites, sites)),
        _titled(f"Non-metric MDS, stress {stress:.3f}", pd.DataFrame(points, sites, ["x", "y"])),
    ]
    if measured is not None:
        ranked = bioenv(dissimilarity, _transform(measured, standardise, environment))
        best = ranked.head(_SUBSETS_SHOWN)
        title = (
            f"BIOENV on {'standardised values' if standardise else 'square roots'}: the best "
            f"{len(best)} of {len(ranked)} subsets, by weighted rank correlation"
        )
        sections.append(
            _titled(title, best[["correlation"]].set_axis(best["variables"].map(" + ".join)))
        )
    return "\n\n".join(sections)


def _titled(title: str, table: pd.DataFrame) -> str:
    plain = table.round(4).rename_axis(index=None, columns=None) + 0.0
    return f"{title}\n{plain.to_string(float_format='{:.4f}'.format)}"


def _read_sites(path: Path, columns: Sequence[Column], identity: list[str]) -> pd.DataFrame:
    """Return a table in which no `identity` is missing or repeated."""
    table = read_table(path, [_SITE, *columns], _KEY)
    if (gaps := table[identity].isna().any(axis=1)).any():
        raise InputError(f"{path}, line {listing(table.index[gaps])}: needs {listing(identity)}.")
    names = table["site"].astype(str)
    table = table.assign(site=names.groupby(names.map(name_key)).transform("first"))
    if (again := table.duplicated(identity)).any():
        raise InputError(
            f"{path}, line {listing(table.index[again])}: repeats an earlier row's "
            f"{' and '.join(identity)}. Average the replicates into one row."
        )
    return table


def _read_spectra(path: Path, remarks: list[str]) -> pd.DataFrame:
    """Return biomass by site and weight class. A class with no value is empty."""
    headings = open_table(path, {*_SITE.headings, "weightclass", "biomass"}).headings
    wide = {
        heading: number for heading in headings if (number := read_number(heading)).is_integer()
    }
    if len(wide) > 1:
        if others := [name for name in _besides_site(headings) if name not in wide]:
            remarks.append(f"Not weight classes: {listing(map(repr, others))}. They are left out.")
        table = _read_sites(path, [Column(name, limits=(0, None)) for name in wide], ["site"])
        return table.set_index("site").rename(columns=wide).fillna(0)
    columns = [
        Column("weight_class", aliases=("size_class", "class"), limits=(-60, 60)),
        Column("biomass", aliases=("biomass_mg_m2",), limits=(0, None)),
    ]
    table = _read_sites(path, columns, ["site", "weight_class"])
    if (broken := table["weight_class"] % 1 != 0).any():
        raise InputError(
            f"{path}, line {listing(table.index[broken])}: weight_class must be a whole number, "
            "log₂ of the weight in grams rounded down."
        )
    spectra = table.pivot(index="site", columns="weight_class", values="biomass")
    return spectra.loc[table["site"].unique()].fillna(0)


def _log_spectra(
    biomass: pd.DataFrame, classes: tuple[int, int], path: Path, remarks: list[str]
) -> pd.DataFrame:
    """Return log₁₀ of the normalised biomass in the chosen classes, and remark on how."""
    if not FEWEST_SITES <= len(biomass) <= MOST_SITES:
        raise InputError(
            f"{path}: has {len(biomass)} sites; the analysis takes {FEWEST_SITES} to {MOST_SITES}."
        )
    chosen = (biomass.columns >= classes[0]) & (biomass.columns <= classes[1])
    span = f"weight classes {classes[0]} to {classes[1]}"
    if not chosen.any():
        raise InputError(f"{path}: has none of the {span}. Choose others with --classes.")
    remarks.append(f"{len(biomass)} sites, {span}.")
    if not chosen.all():
        remarks[-1] += f" Left out: class {listing(map(int, biomass.columns[~chosen]))}."
    values = normalise(biomass.loc[:, chosen], biomass.columns[chosen].to_numpy(float))
    if np.any((values > 0) & (values < 1)):
        values = values + 1
        remarks.append(
            "Compared on log₁₀(1 + normalised biomass), because some values are below 1 and "
            "Bray–Curtis takes no negative logarithm. Biomass in a smaller unit avoids this."
        )
    else:
        remarks.append("Compared on log₁₀ normalised biomass, with 0 for an empty class.")
    return pd.DataFrame(np.log10(np.maximum(values, 1)), biomass.index)


def _besides_site(headings: Sequence[str]) -> list[str]:
    return [name for name in headings if heading_key(name) not in ("", *_SITE.headings)]


def _numeric_headings(path: Path, remarks: list[str]) -> list[str]:
    block, _, _ = read_block(path, [_SITE], _KEY)
    headings = block.table.headings
    names = _besides_site(headings)
    texts = [name for name in names if np.isnan(try_numbers(block, headings.index(name))[0]).all()]
    if texts:
        remarks.append(f"Not numbers: {listing(map(repr, texts))}. They are left out of BIOENV.")
    return [name for name in names if name not in texts]


def _read_environment(
    path: Path, variables: Sequence[str], sites: pd.Index, remarks: list[str]
) -> pd.DataFrame:
    names = list(dict.fromkeys(variables or _numeric_headings(path, remarks)))
    if not 0 < len(names) <= MOST_VARIABLES:
        raise InputError(
            f"{path}: has {len(names)} variables to try; choose 1 to {MOST_VARIABLES} with "
            "--variable."
        )
    table = _read_sites(path, [Column(name) for name in names], ["site"])
    table = table.set_axis(table["site"].map(name_key))[names].reindex(sites.map(name_key))
    if (gaps := table.isna().any(axis=1).to_numpy()).any():
        lacking = listing(table.columns[table.isna().any()])
        raise InputError(f"{path}: no {lacking} for the site {listing(sites[gaps])}. Add it.")
    if (level := table.nunique() == 1).any():
        raise InputError(
            f"{path}: {listing(table.columns[level])} is the same at every site, and can explain "
            "nothing. Choose the other columns with --variable."
        )
    return table


def _transform(table: pd.DataFrame, standardise: bool, path: Path | None) -> pd.DataFrame:
    if standardise:
        return (table - table.mean()) / table.std()
    if (negative := (table < 0).any()).any():
        raise InputError(
            f"{path}: {listing(table.columns[negative])} has values below 0, which have no square "
            "root. Give depths as positive numbers, or use --standardise."
        )
    return table**0.5
