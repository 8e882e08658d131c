"""The assumptions that matter most to a run's answers.

Each has a weight: roughly the factor by which it could change the loss that is reported, or 3 if
it is seen to change a verdict. The weights only put them in order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from geotrawl.analyses.verdicts.habitats import REGION
from geotrawl.core.wording import percent, series
from geotrawl.cube.products import BASELINE
from geotrawl.effort.gears import MEAN, UNKNOWN
from geotrawl.report.figures import Outcome, Run, Standing

_SHOWN = 3
_MUCH = 0.25


@dataclass(frozen=True)
class Basis:
    """What a run rests on that its tables do not show."""

    published_rates: bool = False
    unfished_start: bool = False


def _of_the_effort(run: Run) -> Iterator[tuple[float, str]]:
    gears = run.tables["gears"]
    hours, swept = gears["hours"].sum(), gears["swept_km2"].sum()
    unknown = gears[(gears["width_from"] == UNKNOWN) & (gears["hours"] > 0)]
    if hours and (share := unknown["hours"].sum() / hours) > 0.02:
        yield (
            2 / max(1 - share, 0.01),
            f"{percent(share)} of the fishing hours count for nothing, as their gear "
            f"({series(list(dict.fromkeys(unknown['gear'])), 3)}) has no known width.",
        )
    mean = gears[(gears["width_from"] == MEAN) & (gears["swept_km2"] > 0)]
    if swept and (share := mean["swept_km2"].sum() / swept) > _MUCH:
        main = mean.loc[mean["swept_km2"].idxmax()]
        yield (
            1 + 1.2 * share,
            "The data give no gear width, so that of European fleets is used: "
            f"{main['width_m']:.0f} m for {main['gear']}. A gear half as wide would do about half "
            "the harm.",
        )
    effort = run.rows("effort", scenario=BASELINE, year=run.last_data_year)
    measured = (effort["beta_measured"] * effort["swept_km2"]).sum()
    if measured < (1 - _MUCH) * effort["swept_km2"].sum():
        yield (
            1.4,
            "Where there are no tracks, how tows overlap cannot be counted. If they keep more to "
            "the same lanes than is taken here, less seabed is touched.",
        )


def _of_the_state(run: Run, now: Standing, basis: Basis) -> Iterator[tuple[float, str]]:
    if basis.published_rates:
        yield (
            2.5,
            "The rates of loss and recovery are published means, not local ones. Against field "
            "data they could not tell badly hit sites from others.",
        )
    if not now.state.has_interval:
        yield 1.8, "The rates of loss and recovery are taken as exact, so there are no intervals."
    if basis.unfished_start:
        yield 2.3, f"The seabed is taken to be untrawled before {run.years[0]}, which flatters it."


def _of_the_threshold(run: Run) -> Iterator[tuple[float, str]]:
    rows = run.rows("msfd_thresholds", scenario=BASELINE, year=run.last_data_year, area=REGION)
    if rows.empty or rows["within_limit"].isna().all():
        return
    over = rows["within_limit"].eq(False).fillna(False).groupby(rows["quality"]).sum()
    lead = "There is no agreed level below which seabed is in poor state."
    low, high = (f"{100 * over.index[end]:g}%" for end in (0, -1))
    if over.min() == over.max() and rows.groupby("habitat")["verdict"].nunique().max() > 1:
        yield 1.5, f"{lead} It decides whether some habitats can be said to be within the limit."
    elif over.min() == over.max():
        yield 1.1, f"{lead} The verdicts are the same for any from {low} to {high}."
    else:
        yield (
            3,
            f"{lead} The number of habitats over the limit is {over.iloc[0]} with it at {low} of "
            f"the untrawled level, and {over.iloc[-1]} with it at {high}.",
        )


def caveats(run: Run, now: Standing, compared: Sequence[Outcome], basis: Basis) -> list[str]:
    found = [*_of_the_effort(run), *_of_the_threshold(run)]
    if run.state:
        found += _of_the_state(run, now, basis)
    if any(each.moved > 0 for each in compared):
        found.append(
            (
                3 if any(each.tipped_over for each in compared) else 2.4,
                "Fishing that is shut out moves by a simple rule. Real fleets may go elsewhere, "
                "which would change both the gain and the cost.",
            )
        )
    return [text for _, text in sorted(found, key=lambda each: -each[0])[:_SHOWN]]
