"""The ground and the years that a run's sources speak of, and what to say or ask of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.errors import Problems
from geotrawl.core.notes import Answer, Ledger, Note, Question, words
from geotrawl.core.settings import SpatialFile
from geotrawl.core.wording import in_spans
from geotrawl.effort.scan import Scan
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import clip_to_grid, joined, snapped
from geotrawl.gridding.lacks import lacks_in_words
from geotrawl.gridding.observation import Observation
from geotrawl.gridding.series import MATTERS
from geotrawl.sources.settings import Source

OWN_COVER = Note(
    "cover-of-source",
    "assumed",
    "{key} says nothing of the ground beyond its own cells, which is unassessed. If that ground is "
    'unfished, set covers = "all".',
    ("key",),
)
CELLS_WITHHELD = Note(
    "cells-withheld",
    "assumed",
    "Cells whose effort is confidential (C) or not known (NK) are unassessed in those years.",
)
YEARS_LEFT_OUT = Note(
    "years-not-whole",
    "assumed",
    "Only {years} can be assessed, as {lacks}. The other effort, {share:.1%} of it all, {fate}. If "
    "there was no more fishing than that, set complete = true.",
    ("years", "fate"),
)
MUCH_LEFT_OUT = replace(YEARS_LEFT_OUT, code="many-years-not-whole", alarm=True)
MONTHS_EMPTY = Note(
    "months-empty",
    "assumed",
    "A month or two of {years} has no effort. A habitat is within the limit only if it would be so "
    "with those months as busy as any. If they were idle, set complete = true.",
)
HANDOVER = Note(
    "source-takes-over",
    "assumed",
    "In {year}, {key} takes over from another source, so a step there may come from the data.",
    ("year", "key"),
    alarm=True,
)
_IDLE = Answer("{key}.complete", "true", "the fleet was idle", settles=False)
GAP = Question(
    "years-missing",
    "{key} has no whole year's effort in {missing}, between years that it has. The state carries "
    "over from year to year, so was the fleet idle, or are the data missing?",
    (_IDLE, Answer("region.years", "[{first},{last}]", "assess the years since", settles=False)),
)
NO_YEAR = Question(
    "no-whole-year",
    "{wanted} needs a whole year of effort, but {lacks}. Is that all the fishing there was?",
    (Answer("{key}.complete", "true", "it is", settles=False),),
)
NO_COMMON_GROUND = Question(
    "no-common-ground",
    "No ground is known for every gear, as the sources cover different seas or years. Does each "
    "hold all of its fleet's fishing?",
    (Answer("effort.covers", '"all"', "it does", settles=False),),
)


def read_covers(
    sources: Sequence[Source], scan: Scan, grid: Grid, ledger: Ledger
) -> dict[str, BaseGeometry | None]:
    """Return the ground that each block covers, or None if that is everything."""
    problems, covers = Problems(), {}
    for number, source in enumerate(sources, 1):
        with problems.gather():
            key = f"effort[{number}]"
            covers[key] = _cover(source, key, scan.covers.get(key), grid, ledger)
    problems.raise_any()
    return covers


def covered_by_any(covers: Mapping[str, BaseGeometry | None]) -> BaseGeometry | None:
    shapes = [shape for shape in covers.values() if shape is not None]
    if len(shapes) < len(covers):
        return None
    return joined(shapes) if shapes[1:] else shapes[0]


def _cover(
    source: Source, key: str, of_tables: BaseGeometry | None, grid: Grid, ledger: Ledger
) -> BaseGeometry | None:
    from geotrawl.io.spatial.polygons import read_outline
    from geotrawl.io.spatial.raster_classes import raster_cover
    from geotrawl.io.tables.formats import is_raster

    if isinstance(source.covers, SpatialFile):
        return read_outline(source.covers, f"{key}.covers", ledger, grid.bounds)
    if isinstance(source.covers, tuple):
        west, south, east, north = source.covers
        return shapely.box(west, south, east + 360 * (east < west), north)
    if source.covers or source.kind != "gridded":
        return None
    shapes = [
        raster_cover(path, source.crs, bool(source.flip)) for path in source.path if is_raster(path)
    ]
    shape = snapped(joined([*shapes, *filter(None, [of_tables])]), grid)
    if clip_to_grid(shape, grid).area > (1 - 1e-9) * shapely.box(*grid.bounds).area:
        return None
    ledger.say(OWN_COVER, key=key)
    return shape


def review(
    observation: Observation,
    scan: Scan,
    ledger: Ledger,
    *,
    confidential: bool,
    needs_history: bool,
    needs_a_year: str | None,
    is_cut: bool,
) -> None:
    """Say which years are assessed, and ask where that would mislead.

    `needs_a_year` is a key that cannot do without one. `is_cut` says that the run drops the others.
    """
    whole, lacks = observation.whole_years, lacks_in_words(observation, scan, confidential)
    if len(observation.withheld):
        ledger.say(CELLS_WITHHELD)
    if not whole:
        if not observation.lacks and len(scan.titles) > 1 and (needs_history or needs_a_year):
            ledger.say(NO_COMMON_GROUND)
        elif needs_a_year:
            key = observation.lacks[0].block if observation.lacks else "effort"
            ledger.say(NO_YEAR, wanted=needs_a_year, lacks=lacks, key=key)
        return
    if short := [year for year in whole if year in observation.shortfall]:
        ledger.say(MONTHS_EMPTY, years=in_spans(short))
    for year, key in observation.handovers.items():
        if whole[0] < year <= whole[-1]:
            ledger.say(HANDOVER, year=year, key=key)
    gaps = sorted(set(range(whole[0], whole[-1])) - set(whole))
    for lack in observation.lacks if needs_history else ():
        if missing := [year for year in lack.years if year in gaps]:
            span = {"first": gaps[-1] + 1, "last": whole[-1]}
            ledger.say(GAP, key=lack.block, missing=in_spans(missing), **span)
    if len(whole) < len(observation.years):
        months = scan.months[scan.months["year"].isin(observation.years)]
        swept = months.groupby("year")["swept_km2" if scan.sweeping_gears else "hours"].sum()
        share = swept.drop(whole, errors="ignore").sum() / (swept.sum() or 1)
        fate = "is set aside" if is_cut else "is mapped, and enters no state or verdict"
        note = MUCH_LEFT_OUT if share > MATTERS else YEARS_LEFT_OUT
        ledger.say(
            note, years=in_spans(whole), lacks=words("{x}", ["x"], x=lacks), share=share, fate=fate
        )
