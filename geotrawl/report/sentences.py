"""The first screen's answers, its table of scenarios, and what follows from that."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geotrawl.analyses.verdicts.equations import ADVERSE_LIMIT, FAIL, LOSS_LIMIT, MOST_YEARS
from geotrawl.analyses.verdicts.habitats import ALL_SEABED, REGION
from geotrawl.core.wording import area, capitalised, counted, percent, places, points, series
from geotrawl.cube.products import BASELINE
from geotrawl.gridding.sharing import MUCH
from geotrawl.library.habitats import is_sensitive
from geotrawl.report.figures import Estimate, Outcome, Run, Standing, cost_name, knows_the_catch

_SLIGHT = 0.01
_NOTHING = 5e-7
"""A change of a share that no rounding here would show."""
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
    where = "there" if run.bounded else "on the fishing grounds"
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
    tail = (1 - run.interval) / 2
    doubtful = whole[(whole["probability"] > tail) & (whole["probability"] < 1 - tail)]
    if len(whole) == len(doubtful) == 1:
        text += f" The chance that it is within the limit is {whole['probability'].iloc[0]:.0%}."
    elif len(doubtful):
        names = series(doubtful["habitat"].tolist(), 4)
        text += f" Given the uncertainty, {names} could lie on either side."
    if local := [pair for pair in now.judged(False) if pair[0] != REGION]:
        text += f" Over the limit within a reporting area: {_pairs(local)}."
    return f"{text} Poor means under {quality} of the untrawled level here."


def _pairs(pairs: Sequence[tuple[str, str]], most: int = 4) -> str:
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
    which = f"{_pairs([(REGION, worst['habitat'])])} under {worst['gear']}"
    years = worst["recovery_years"]
    recovery = f"would take {years:.1f} years to recover if fishing stopped"
    if worst["score"] == FAIL:
        return f"{lead} {which} fails: it may take over {MOST_YEARS:g} years to recover.{but}"
    if worst["score"] == 100:
        slowest = f" The slowest, {which}, {recovery}." if years > 0 else ""
        every = "every scored habitat" if but else "every habitat"
        return f"{lead} {every} scores 100 for each gear alone.{slowest}{but}"
    return f"{lead} the lowest score is {worst['score']:.0f}, for {which}, which {recovery}.{but}"


def _gain_places(compared: Sequence[Outcome]) -> int:
    """Enough to keep the gains apart, and to show on which side of zero each interval ends."""
    ends = [end for each in compared for end in (each.gain.low, each.gain.high)]
    gains = [each.gain.value for each in compared]
    return max(1, places(gains, [0]), *(places([end], [0]) for end in ends))


def _cell(value: str, estimate: Estimate, low: str, high: str, note: str = "") -> str:
    return f"{value}\n{low} to {high}{note}" if estimate.has_interval and low != high else value


def _tipped(outcome: Outcome) -> str:
    sides = {"Over": outcome.tipped_over, "Back within": outcome.tipped_within}
    return "; ".join(f"{side}: {_pairs(pairs)}" for side, pairs in sides.items() if pairs) or "None"


def _when(run: Run) -> str:
    year = run.compared_year
    if run.state and run.state.long_run:
        basis = "projected " if year > run.last_data_year else ""
        if len(run.years) == 1:
            return "in the long run"
        return f"in the long run, at {year}'s {basis}effort"
    when = f"by {year}" if run.state else f"in {year}"
    return f"{when}, as projected" if year > run.last_data_year else when


def scenario_table(run: Run, compared: Sequence[Outcome]) -> tuple[tuple[str, ...], ...]:
    if not compared:
        return ()
    gain, cost = _gain_places(compared), places([each.cost.value for each in compared])
    moved = places([each.moved for each in compared])
    what = "Seabed gain" if run.bounded else "Gain on the fishing grounds"
    what = what if run.state else "Gain in untouched seabed"
    columns = {
        "Scenario": [each.name for each in compared],
        "What it is": [each.description for each in compared],
        f"{what} {_when(run)} (percentage points)": [
            _cell(points(e.value, gain), e, points(e.low, gain), points(e.high, gain))
            for e in (each.gain for each in compared)
        ],
        f"Cost: {cost_name(run)} lost": [
            _cell(
                percent(e.value, cost), e, percent(e.low, cost), percent(e.high, cost), " by year"
            )
            for e in (each.cost for each in compared)
        ],
    }
    if any(each.moved > 0 for each in compared):
        if not knows_the_catch(run) and not any(each.cost.value for each in compared):
            columns.popitem()  # effort that is moved is never lost, so this would always be 0
        columns["Fishing moved" if len(columns) > 3 else "Cost: fishing moved"] = [
            percent(each.moved, moved) for each in compared
        ]
    if run.quality and (
        run.has_chosen_extents or compared[0].standing.habitats["within_limit"].notna().any()
    ):
        columns["Habitats tipped across the limit"] = [_tipped(each) for each in compared]
    return (tuple(columns), *zip(*columns.values(), strict=True))


def _clearly_ahead(run: Run, best: Outcome, other: Outcome) -> bool:
    """Compare draw with draw, as the same unknown rates hold in both scenarios."""
    if best.draws is None or other.draws is None:
        return best.gain.value - other.gain.value > _NOTHING
    return bool(np.quantile(best.draws - other.draws, (1 - run.interval) / 2) > _NOTHING)


def _named(chosen: Sequence[Outcome]) -> str:
    return series([f"“{each.name}”" for each in chosen])


def _on_the_seabed(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    known = [each for each in compared if not math.isnan(each.gain.value)]
    ranked = sorted(known, key=lambda each: -each.gain.value)
    unclear = [e for e in ranked if abs(e.gain.value) <= _NOTHING or e.gain.low < 0 < e.gain.high]
    if ranked and ranked[0].gain.value > _NOTHING:
        best, *others = ranked
        level = [each for each in others if not _clearly_ahead(run, best, each)]
        if level and best.draws is not None:
            yield f"The intervals cannot say which of {_named([best, *level])} does most good."
        elif level:
            yield f"{_named([best, *level])} do equally well for the seabed."
        elif others:
            text = f"{_named([best])} does most for the seabed"
            if best.gain.low <= others[0].gain.high:
                text += ": the intervals overlap, but it leads when the same rates apply to each"
            yield f"{text}."
        elif best not in unclear:
            yield f"{_named([best])} leaves the seabed as a whole better off."
    if worse := [each for each in ranked if each.gain.value < 0 and each not in unclear]:
        yield f"The seabed as a whole is worse off under {_named(worse)}."
    if unclear:
        yield f"For the seabed as a whole, {_named(unclear)} cannot be told apart from no change."


def _on_time(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    """With one year of data, a measure that names no start has acted for that year alone."""
    if compared and run.state and not run.state.long_run and run.compared_year == run.years[0]:
        yield "That is after one year at most, not in the long run."


def _on_cost(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    if any(each.moved > 0 for each in compared) and not knows_the_catch(run):
        if compared[1:]:
            mildest = min(compared, key=lambda each: each.moved + each.cost.value)
            yield f"{_named([mildest])} moves or stops the least fishing."
        yield "The data give no landings, so what it costs to fish elsewhere is not known."
        return
    known = [each for each in compared if not math.isnan(each.cost.value)]
    if len(known) > 1:
        least = min(each.cost.value for each in known)
        cheapest = [each for each in known if each.cost.value - least <= _NOTHING]
        if len(cheapest) == 1:
            yield f"{_named(cheapest)} costs least."
        else:
            too = "" if cheapest == known else ", and the least"
            yield f"{_named(cheapest)} cost the same{too}."
    if any(each.cost.value < -_NOTHING for each in known):
        yield "A cost below zero is a rise, which holds only if catch rates do not fall."


def conclusions(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    said = [*_on_the_seabed(run, compared), *_on_time(run, compared), *_on_cost(run, compared)]
    if rough := [each for each in compared if each.inferred > MUCH]:
        shares = series([f"{percent(each.inferred)} under “{each.name}”" for each in rough], 3)
        said.append(f"Much fishing on closed ground is only inferred from larger cells: {shares}.")
    if text := " ".join(said):
        yield text
    for each in [each for each in compared if each.tipped_over][:3]:
        only_moves = all(hasattr(m, "displace") for m in run.scenarios[each.name].measures)
        cause = ", by moving fishing there" if only_moves and each.moved > 0 else ""
        yield f"{_named([each])} pushes {_pairs(each.tipped_over)} over the limit{cause}."
    if run.quality and len(compared) > 1:
        over = {each: len(each.standing.judged(False)) for each in compared}
        if len(fewest := [e for e in compared if over[e] == min(over.values())]) < len(compared):
            yield f"The fewest habitats are over the limit under {_named(fewest)}."
