"""The first screen's table of scenarios, what follows from it, and each one in brief."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geotrawl.analyses.verdicts.habitats import ALL_SEABED
from geotrawl.core.wording import percent, places, points, series
from geotrawl.gridding.sharing import MUCH
from geotrawl.report.figures import SMALL, Estimate, Outcome, Run, cost_name, knows_the_catch
from geotrawl.report.sentences import in_places

_NOTHING = 5e-7
"""A change of a share that no rounding here would show."""
_ALIKE = 0.005
"""Figures that differ by less than this share of the larger are tied."""


def _are_tied(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_ALIKE, abs_tol=_NOTHING)


def _places(shares: Sequence[float]) -> int:
    """Enough to keep apart those that are not tied."""
    apart: list[float] = []
    for share in shares:
        apart += [] if any(_are_tied(share, other) for other in apart) else [share]
    return places(apart, [0])


def _cell(value: str, estimate: Estimate, low: str, high: str, note: str = "") -> str:
    return f"{value}\n{low} to {high}{note}" if estimate.has_interval and low != high else value


def _in_points(gains: Sequence[Estimate]) -> list[str]:
    """With enough decimals to show on which side of zero each interval ends."""
    ends = [end for each in gains for end in (each.low, each.high) if abs(end) > SMALL / 100]
    values = [each.value for each in gains if abs(each.value) > SMALL / 100]
    count = max(1, _places(values), *(places([end], [0]) for end in ends))
    return [
        _cell(points(e.value, count), e, points(e.low, count), points(e.high, count)) for e in gains
    ]


def _tipped(outcome: Outcome) -> str:
    sides = {"Over": outcome.tipped_over, "Back within": outcome.tipped_within}
    found = (f"{side}: {in_places(pairs)}" for side, pairs in sides.items() if pairs)
    return "; ".join(found) or "None"


def _inside(sites: pd.DataFrame) -> tuple[str, str] | None:
    """Return the span of the sites' states, now and in the long run."""
    known = sites.dropna(subset=["state_now", "state_long_run"]) if len(sites) else sites
    if known.empty:
        return None
    now, then = (
        "–".join(dict.fromkeys(f"{100 * end:.0f}" for end in (states.min(), states.max()))) + "%"
        for states in (known["state_now"], known["state_long_run"])
    )
    return now, then


def _gain_columns(run: Run, compared: Sequence[Outcome]) -> dict[str, list[str]]:
    year, gains = run.compared_year, _in_points([each.gain for each in compared])
    projected = ", as projected" if year > run.last_data_year else ""
    if not run.state:
        return {f"Gain in untouched seabed in {year}{projected} (percentage points)": gains}
    what = "Seabed gain" if run.bounded else "Gain on the fishing grounds"
    columns = {f"{what} in the long run (percentage points)": gains}
    if projected and not run.state.long_run:
        columns[f"By {year}{projected}"] = _in_points([each.gain_by_then for each in compared])
    return columns


def scenario_table(run: Run, compared: Sequence[Outcome]) -> tuple[tuple[str, ...], ...]:
    if not compared:
        return ()
    columns = {
        "Scenario": [each.name for each in compared],
        "What it is": [each.description for each in compared],
    }
    if any(spans := [_inside(each.sites) for each in compared]):
        columns["Inside the sites: now, then in the long run"] = [
            " to ".join(span) if span else "–" for span in spans
        ]
    columns |= _gain_columns(run, compared)
    stakes, costs = [each.at_stake for each in compared], [each.cost for each in compared]
    if shuts_out := any(stake > 0 for stake in stakes):
        columns[f"At stake: {cost_name(run)}"] = [percent(x, _places(stakes)) for x in stakes]
    # Effort that is only moved is never lost, so its net cost would always be 0.
    if knows_the_catch(run) or not shuts_out or any(each.value for each in costs):
        count = _places([each.value for each in costs])
        columns[f"{'Net cost' if shuts_out else 'Cost'}: {cost_name(run)} lost"] = [
            _cell(
                percent(e.value, count),
                e,
                percent(e.low, count),
                percent(e.high, count),
                " by year",
            )
            for e in costs
        ]
    is_judged = any(each.standing.judged(side, True) for each in compared for side in (True, False))
    if run.quality and (run.has_chosen_extents or is_judged):
        columns["Habitats tipped across the limit"] = [_tipped(each) for each in compared]
    return (tuple(columns), *zip(*columns.values(), strict=True))


def _clearly_ahead(run: Run, best: Outcome, other: Outcome) -> bool:
    """Compare draw with draw, as the same unknown rates hold in both scenarios."""
    ahead, behind = best.standing.long_run_draws, other.standing.long_run_draws
    if ahead is None or behind is None:
        return True
    return bool(np.quantile(ahead - behind, (1 - run.interval) / 2) > _NOTHING)


def _named(chosen: Sequence[Outcome]) -> str:
    return series([f"“{each.name}”" for each in chosen])


def _on_the_best(run: Run, best: Outcome, others: Sequence[Outcome]) -> Iterator[str]:
    tied = [each for each in others if _are_tied(best.gain.value, each.gain.value)]
    level = [each for each in others if each in tied or not _clearly_ahead(run, best, each)]
    if level and level == tied:
        yield f"{_named([best, *tied])} do equally well for the seabed."
    elif level:
        yield f"The intervals cannot say which of {_named([best, *level])} does most good."
    elif others:
        text = f"{_named([best])} does most for the seabed"
        if best.gain.low <= others[0].gain.high:
            text += ": the intervals overlap, but it leads when the same rates apply to each"
        yield f"{text}."
    elif not best.gain.low < 0:
        yield f"{_named([best])} leaves the seabed as a whole better off."


def _on_the_seabed(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    known = [each for each in compared if not math.isnan(each.gain.value)]
    ranked = sorted(known, key=lambda each: -each.gain.value)
    unclear = [e for e in ranked if abs(e.gain.value) <= _NOTHING or e.gain.low < 0 < e.gain.high]
    small = [each for each in ranked if abs(each.gain.value) < SMALL and each not in unclear]
    if ranked and ranked[0].gain.value >= SMALL:
        yield from _on_the_best(run, ranked[0], ranked[1:])
    if worse := [each for each in ranked if each.gain.value <= -SMALL and each not in unclear]:
        yield f"The seabed as a whole is worse off under {_named(worse)}."
    if small:
        yield (
            f"For the seabed as a whole, the change under {_named(small)} is small: under "
            f"{100 * SMALL:g} points."
        )
    if unclear:
        yield f"For the seabed as a whole, {_named(unclear)} cannot be told apart from no change."


def _least(figures: dict[Outcome, float], alone: str, together: str) -> Iterator[str]:
    known = {each: figure for each, figure in figures.items() if not math.isnan(figure)}
    least = [each for each in known if _are_tied(known[each], min(known.values()))]
    if len(known) > 1 and len(least) == 1:
        yield f"{_named(least)} {alone}."
    elif len(known) > 1:
        yield f"{_named(least)} {together}{'' if len(least) == len(known) else ', and the least'}."


def _on_cost(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    if not any(each.moved > 0 for each in compared):
        costs = {each: each.cost.value for each in compared}
        yield from _least(costs, "costs least", "cost the same")
    elif knows_the_catch(run):
        stakes = {each: max(each.at_stake, each.cost.value) for each in compared}
        yield from _least(stakes, "puts the least at stake", "put the same at stake")
        yield "The net cost is the weaker figure: it holds only if catch rates do not fall."
        return
    else:
        touched = {each: each.moved + each.cost.value for each in compared}
        same = "move or stop the same amount of fishing"
        yield from _least(touched, "moves or stops the least fishing", same)
        yield "The data give no landings, so what it costs to fish elsewhere is not known."
        return
    if any(each.cost.value < -_NOTHING for each in compared):
        yield "A cost below zero is a rise, which holds only if catch rates do not fall."


def _on_habitats(run: Run, outcome: Outcome) -> Iterator[str]:
    if outcome.tipped_over:
        only_moves = all(hasattr(m, "displace") for m in run.scenarios[outcome.name].measures)
        cause = ", by moving fishing there" if only_moves and outcome.moved > 0 else ""
        yield f"{_named([outcome])} pushes {in_places(outcome.tipped_over)} over the limit{cause}."
    falls = [
        f"{name} ({points(change, 1)})"
        for name, change in outcome.worse.items()
        if name != ALL_SEABED
    ]
    if falls:
        yield f"Worse off under {_named([outcome])}, in points of biomass: {series(falls, 4)}."


def conclusions(run: Run, compared: Sequence[Outcome]) -> Iterator[str]:
    said = [*_on_the_seabed(run, compared), *_on_cost(run, compared)]
    if rough := [each for each in compared if each.inferred > MUCH]:
        shares = series([f"{percent(each.inferred)} under “{each.name}”" for each in rough], 3)
        said.append(f"Much fishing on closed ground is only inferred from larger cells: {shares}.")
    if text := " ".join(said):
        yield text
    harmful = sorted(compared, key=lambda each: (not each.tipped_over, not each.worse))
    yield from filter(None, (" ".join(_on_habitats(run, each)) for each in harmful[:3]))
    if run.quality and len(compared) > 1:
        over = {each: len(each.standing.judged(False, True)) for each in compared}
        if len(fewest := [e for e in compared if over[e] == min(over.values())]) < len(compared):
            yield f"The fewest habitats are over the limit under {_named(fewest)}."


def _stakes_in_brief(run: Run, outcome: Outcome) -> Iterator[str]:
    amount, net = cost_name(run), outcome.cost.value
    change = f"{'a rise' if net < 0 else 'a loss'} of {percent(abs(net))}" if net else "none"
    if not outcome.at_stake > 0:
        yield f"The change in the {amount} is {change}."
        return
    yield f"At stake is {percent(outcome.at_stake)} of the whole fleet's {amount}."
    if outcome.moved > 0 and knows_the_catch(run):
        yield f"If catch rates hold elsewhere, the net change is {change}."
    elif outcome.moved > 0:
        yield "The data give no landings, so the cost of fishing elsewhere is not known."


def in_brief(run: Run, outcome: Outcome) -> Iterator[str]:
    yield outcome.description
    if run.state and (span := _inside(outcome.sites)):
        where = "the sites" if len(outcome.sites) > 1 else "the site"
        yield (
            f"Inside {where}, {run.state.name} goes from {span[0]} to {span[1]} of its untrawled "
            "level in the long run."
        )
    if not math.isnan(outcome.cost.value):
        yield from _stakes_in_brief(run, outcome)
    if not math.isnan(gain := outcome.gain.value):
        value, _, ends = _in_points([outcome.gain])[0].partition("\n")
        where = "the seabed as a whole" if run.bounded else "the fishing grounds as a whole"
        what = "the long-run change" if run.state else "the change in untouched ground"
        size = "small: " if abs(gain) < SMALL else ""
        yield (
            f"For {where}, {what} is {size}{value} percentage points"
            f"{f' ({run.interval:.0%} interval: {ends})' if ends else ''}."
        )
    if outcome.tipped_within:
        yield f"It brings {in_places(outcome.tipped_within)} within the EU's limit."
    if text := " ".join(_on_habitats(run, outcome)):
        yield text
