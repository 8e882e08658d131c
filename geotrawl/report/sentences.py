"""The first screen's answers: how things stand."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from geotrawl.analyses.verdicts.equations import ADVERSE_LIMIT, FAIL, LOSS_LIMIT, MOST_YEARS
from geotrawl.analyses.verdicts.habitats import ALL_SEABED, REGION
from geotrawl.core.wording import area, capitalised, counted, percent, places, series, spanning
from geotrawl.cube.products import BASELINE
from geotrawl.library.habitats import is_sensitive
from geotrawl.report.figures import Run, Standing

_SLIGHT = 0.01
_OTHER_PRESSURES = (
    "Other pressures count too, so trawling alone can fail a habitat but cannot pass it."
)


def answers(run: Run, now: Standing) -> Iterator[str]:
    yield _footprint(run, now)
    if run.lacks:
        yield (
            f"There is no state or verdict without a whole year of effort, and {run.lacks}. If "
            "that was all the fishing, set complete = true."
        )
    if run.state:
        yield _state(run, now)
    if run.quality and not math.isnan(now.poor_km2):
        yield _habitats(run, now)
        if now.judged(True):
            yield _OTHER_PRESSURES
    if len(scores := run.rows("msc", scenario=BASELINE)):
        yield _scores(scores)


def _footprint(run: Run, now: Standing) -> str:
    when = "In an average year of {}–{}".format(*run.averaged) if run.averaged else f"In {now.year}"
    lead = f"{capitalised(run.dates)}, the recorded trawling" if run.dates else f"{when}, trawling"
    if math.isnan(now.trawled.value):
        return f"{when}, the effort of all gears together is known nowhere."
    touched, shown = (now.trawled, percent) if run.bounded else (now.trawled_km2, area)
    whole = f"the {area(now.covered_km2)} of seabed assessed" if run.bounded else "seabed"
    text = f"{lead} touched {shown(touched.value)} of {whole}"
    if touched.has_interval and (low := shown(touched.low)) != (high := shown(touched.high)):
        text += f" ({run.interval:.0%} interval: {low} to {high})"
    text += f". That is the fishing of {run.fleet} alone." if run.fleet else "."
    if (rest := now.area_km2 - now.covered_km2) > _SLIGHT * now.area_km2:
        share = f", or {percent(rest / now.area_km2)} of the region," if run.bounded else " nearby"
        text += f" Another {area(rest)}{share} has no effort data that can be used."
    return text


def _state(run: Run, now: Standing) -> str:
    assert run.state is not None
    name, state = run.state.name, now.state
    if math.isnan(state.value):
        return f"Nowhere could {name} be assessed."
    decimals = places([state.value, state.low, state.high])
    level = f"{percent(state.value, decimals)} of its untrawled level"
    if state.has_interval:
        ends = " to ".join(percent(end, decimals) for end in (state.low, state.high))
        level += f" ({run.interval * 100:g}% interval: {ends})"
    where = "over all assessed seabed, trawled or not," if run.bounded else "on the fishing grounds"
    text = f"At the end of {now.year}, {name} {where} averaged {level}."
    if run.state.long_run:
        text = f"If that fishing goes on, {name} {where} will in time average {level}."
    if (unknown := now.covered_km2 - now.state_km2) > _SLIGHT * now.covered_km2:
        size = (
            f"{percent(unknown / now.covered_km2)} of this"
            if run.bounded
            else f"{area(unknown)} of"
        )
        text += f" That leaves out {size} seabed, whose sensitivity is unknown."
    return text


def _share(row: pd.Series) -> str:
    """Return a habitat's poor share of its whole extent, or the bounds on it that matter."""
    least, most = (
        percent(row[end], places([row[end]], (0, ADVERSE_LIMIT, 1)))
        for end in ("adverse_least", "adverse_most")
    )
    share = {"over": f"at least {least}", "within": f"at most {most}"}.get(
        row["verdict"], f"{least} to {most}"
    )
    if row["adverse_most"] - row["adverse_least"] < _SLIGHT and row["verdict"] != "unknown":
        share = least if row["verdict"] == "over" else most
    if row["lost_share"] > LOSS_LIMIT:
        lost = percent(row["lost_share"], places([row["lost_share"]], (LOSS_LIMIT, 1)))
        share += f", with {lost} lost where {LOSS_LIMIT:.0%} is allowed"
    return share


def _each_share(rows: pd.DataFrame, most: int) -> str:
    return series([f"{row['habitat']} ({_share(row)})" for _, row in rows.iterrows()], most)


def _against_the_limit(run: Run, whole: pd.DataFrame) -> str:
    limit = f"the EU's limit of {ADVERSE_LIMIT:.0%} in poor state"
    over, within, unknown = (whole[whole["verdict"] == x] for x in ("over", "within", "unknown"))
    if whole["habitat"].tolist() == [ALL_SEABED]:
        side = (
            "over" if len(over) else "within" if len(within) else "not known to be within or over"
        )
        return (
            f"Taken as one habitat, the seabed is {side} {limit}: it has {_share(whole.iloc[0])}."
        )
    of_all = f"Of {counted(len(whole), 'habitat')}"
    if len(over):
        verb = "is" if len(over) == 1 else "are"
        count = f"{'' if unknown.empty else 'at least '}{len(over)}"
        text = f"{of_all}, {count} {verb} over {limit}: {_each_share(over, 8)}."
    elif unknown.empty:
        worst = whole.iloc[0]
        text = f"No habitat is over {limit}. The nearest is {worst['habitat']}, at {_share(worst)}."
    else:
        verb = "is" if len(within) <= 1 else "are"
        text = f"{of_all}, {len(within) or 'none'} {verb} known to be within {limit}."
    fragile = unknown[unknown["habitat"].map(is_sensitive).astype(bool) & run.soft_ground_only]
    if len(rest := unknown.drop(fragile.index)):
        text += f" Too little is known for a verdict on {_each_share(rest, 3)}."
        if poor := (rest["adverse_share"] > ADVERSE_LIMIT).sum():
            text += (
                f" Where there are data, {poor} of these {'is' if poor == 1 else 'are'} over it."
            )
    if len(fragile):
        names = series(fragile["habitat"].tolist(), 3)
        text += f" The rates used are those of sediments, so there is no verdict on {names}."
    return text


def _habitats(run: Run, now: Standing) -> str:
    whole = now.habitats[now.habitats["area"] == REGION].sort_values(
        "adverse_least", ascending=False
    )
    quality = f"{100 * (run.quality or 0):g}%"
    if not run.has_chosen_extents:
        text = (
            f"{area(now.poor_km2)} of seabed is in poor state. The EU's limit is a share of an "
            "area, so a verdict needs a boundary."
        )
    else:
        text = _against_the_limit(run, whole)
        first, last = whole[["first_year", "last_year"]].iloc[0]
        if (first, last) != (now.year, now.year):
            text = f"In {spanning([first, last])}, {text[0].lower()}{text[1:]}"
    tail = (1 - run.interval) / 2
    doubtful = whole[(whole["probability"] > tail) & (whole["probability"] < 1 - tail)]
    if len(whole) == len(doubtful) == 1:
        text += f" The chance that it is within the limit is {whole['probability'].iloc[0]:.0%}."
    elif len(doubtful):
        names = series(doubtful["habitat"].tolist(), 4)
        text += f" Given the uncertainty, {names} could lie on either side."
    if local := [pair for pair in now.judged(False) if pair[0] != REGION]:
        text += f" Over the limit within a reporting area: {in_places(local)}."
    return f"{text} Poor means under {quality} of the untrawled level here."


def in_places(pairs: Sequence[tuple[str, str]], most: int = 4) -> str:
    def name(place: str, habitat: str) -> str:
        if habitat == ALL_SEABED:
            return "the seabed" if place == REGION else place
        return habitat if place == REGION else f"{habitat} in {place}"

    return series([name(*pair) for pair in pairs], most)


def _scores(table: pd.DataFrame) -> str:
    lead = "On the Marine Stewardship Council's indicative scale, where 60 is a conditional pass,"
    unscored = list(filter(is_sensitive, table["habitat"].unique()))
    but = f" The scale is for sediments, so it omits {series(unscored, 3)}." if unscored else ""
    if blank := [x for x in table["habitat"][table["score"].isna()].unique() if x not in unscored]:
        but += f" Too little is known to score {series(blank, 2)}."
    if (table := table.dropna(subset="score")).empty:
        return f"No habitat could be scored on the Marine Stewardship Council's scale.{but}"
    worst = table.sort_values(["score", "recovery_years"], ascending=[True, False]).iloc[0]
    which = f"{in_places([(REGION, worst['habitat'])])} under {worst['gear']}"
    years = worst["recovery_years"]
    recovery = f"would take {years:.1f} years to recover if fishing stopped"
    if worst["score"] == FAIL:
        return f"{lead} {which} fails: it may take over {MOST_YEARS:g} years to recover.{but}"
    if worst["score"] == 100:
        slowest = f" The slowest, {which}, {recovery}." if years > 0 else ""
        every = "every scored habitat" if but else "every habitat"
        return f"{lead} {every} scores 100 for each gear alone.{slowest}{but}"
    return f"{lead} the lowest score is {worst['score']:.0f}, for {which}, which {recovery}.{but}"
