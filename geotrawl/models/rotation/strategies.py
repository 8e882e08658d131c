"""Harvest strategies compared per recruit. None of this depends on the effort."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.products import Chart, Series, Summary
from geotrawl.models.rotation.equations import (
    HIGHEST_F,
    PerRecruit,
    Stock,
    fmax,
    per_recruit,
    yield_loss,
)
from geotrawl.models.rotation.parameters import Indirect, Parameters

_RATIOS = np.linspace(0, 2, 9)
_OLDEST_RECRUITMENT_AGE = 12
_LONGEST_ADVISED_YR = 6
_HARMED: dict[Indirect, str] = {
    "none": "None",
    "prerecruits": "On prerecruits",
    "all": "At all ages",
}


def stock_of(parameters: Parameters) -> Stock:
    return Stock.of(parameters.life_history, parameters.indirect, parameters.indirect_ratio)


def periods_of(parameters: Parameters) -> list[int]:
    return list(dict.fromkeys(parameters.periods))


def _label(period: int) -> str:
    return "Every year" if period == 1 else f"Every {period} years"


def _strategies(parameters: Parameters, stock: Stock) -> pd.DataFrame:
    periods, mortality = periods_of(parameters), list(dict.fromkeys(parameters.fishing_mortality))
    losses = yield_loss(mortality, periods, stock)
    parts = [
        {"period": period, "fishing_mortality": mortality}
        | per_recruit(mortality, period, stock)._asdict()
        | {"loss": loss}
        for period, loss in zip(periods, losses, strict=True)
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _optimum(period: int, stock: Stock) -> dict[str, float]:
    best = fmax(period, stock)
    found = {
        name: float(value) for name, value in per_recruit(best, period, stock)._asdict().items()
    }
    return {"period": period, "fmax": best, **found, "at_search_limit": best == HIGHEST_F}


def _losses(parameters: Parameters) -> pd.DataFrame:
    """Return the strategies at each ratio of indirect to direct mortality, from 0 to 2 or more."""
    indirect = "all" if parameters.indirect == "none" else parameters.indirect
    parts = [
        _strategies(parameters, Stock.of(parameters.life_history, indirect, ratio)).assign(
            indirect=indirect, indirect_ratio=ratio
        )
        for ratio in np.union1d(_RATIOS, parameters.indirect_ratio)
    ]
    table = pd.concat(parts, ignore_index=True)
    table["worst_loss"] = table.groupby(["period", "fishing_mortality"])["loss"].transform("max")
    return table


def _recruitment(parameters: Parameters) -> pd.DataFrame:
    """Return the best yearly harvest for each knife-edge age of recruitment."""
    life, rows = parameters.life_history, []
    for age in range(1, min(_OLDEST_RECRUITMENT_AGE, life.max_age) + 1):
        knife_edge = life.model_copy(update={"selectivity": None, "recruitment_age": age})
        stock = Stock.of(knife_edge, parameters.indirect, parameters.indirect_ratio)
        rows.append({"recruitment_age": age, **_optimum(1, stock)})
    return pd.DataFrame(rows)


def _indirect_curves(parameters: Parameters) -> list[Chart]:
    """Return the paper's Figure 1."""
    mortality, life = np.linspace(0, 1, 201), parameters.life_history
    ratio = parameters.indirect_ratio or 1.0
    stocks = {label: Stock.of(life, ages, ratio) for ages, label in _HARMED.items()}
    best = ", ".join(f"{fmax(1, stock):.2f} ({label.lower()})" for label, stock in stocks.items())
    return _charts(
        mortality,
        {label: per_recruit(mortality, 1, stock) for label, stock in stocks.items()},
        ", by indirect mortality",
        f"A yearly harvest, with any indirect mortality {ratio:g} times the direct. The yield "
        f"peaks at F = {best}.",
    )


def _curves(parameters: Parameters, stock: Stock) -> list[Chart]:
    mortality = np.linspace(0, max(1.5, *parameters.fishing_mortality), 151)
    found = {_label(p): per_recruit(mortality, p, stock) for p in periods_of(parameters)}
    harm = {"all": "at all ages", "prerecruits": "on prerecruits"}.get(parameters.indirect)
    caption = "With no indirect mortality."
    if harm:
        caption = f"With indirect mortality {harm}, {parameters.indirect_ratio:g} times the direct."
    return _charts(mortality, found, "", caption)


def _charts(mortality: Floats, found: dict[str, PerRecruit], by: str, caption: str) -> list[Chart]:
    return [
        Chart(
            title + by,
            caption,
            "Direct fishing mortality F in a harvest year",
            axis,
            tuple(Series(label, mortality, getattr(each, name)) for label, each in found.items()),
        )
        for name, title, axis in [
            ("yield_g", "Yield per recruit", "Yield (g per recruit)"),
            ("spawning_share", "Spawning biomass per recruit", "Share of unfished"),
        ]
    ]


def _loss_chart(losses: pd.DataFrame, mortality: float) -> Chart:
    by_period = losses[losses["fishing_mortality"] == mortality].groupby("period")
    return Chart(
        "Yield lost when indirect mortality is unknown",
        f"At F = {mortality:g} in a harvest year, against the best period and F for each ratio. "
        "A low, flat line is a robust strategy.",
        "Indirect ÷ direct mortality",
        "Share of the best yield lost",
        tuple(Series(_label(p), rows["indirect_ratio"], rows["loss"]) for p, rows in by_period),
    )


def _named(strategy: pd.Series) -> str:
    return f"F = {strategy['fishing_mortality']:g} {_label(int(strategy['period'])).lower()}"


def _within_advice(ranked: pd.DataFrame, figure: Callable[[pd.Series], str]) -> str:
    """Qualify the first of some strategies, if its period is longer than the paper advises."""
    if ranked["period"].iloc[0] <= _LONGEST_ADVISED_YR:
        return ""
    text = (
        f" That is longer than the {_LONGEST_ADVISED_YR} years that Myers et al. advise, for "
        "crowding and enforcement, which the model leaves out"
    )
    advised = ranked[ranked["period"] <= _LONGEST_ADVISED_YR]
    if advised.empty:
        return f"{text}."
    return f"{text}; within them, the best is {_named(advised.iloc[0])}, {figure(advised.iloc[0])}."


def compare_strategies(parameters: Parameters) -> Summary:
    stock, losses = stock_of(parameters), _losses(parameters)
    table = _strategies(parameters, stock)
    optima = pd.DataFrame([_optimum(period, stock) for period in periods_of(parameters)])
    by_yield = table.sort_values("yield_g", ascending=False, kind="stable")
    by_safety = losses.sort_values("worst_loss", kind="stable")
    best, robust = by_yield.iloc[0], by_safety.iloc[0]
    return Summary(
        tables={
            "rotation": table,
            "rotation_fmax": optima,
            "rotation_loss": losses,
            "rotation_recruitment": _recruitment(parameters),
        },
        findings=[
            f"Of the strategies listed, {_named(best)} yields most: {best['yield_g']:.3g} g per "
            f"recruit, with {best['spawning_share']:.0%} of the unfished spawning biomass."
            + _within_advice(by_yield, lambda row: f"with {row['yield_g']:.3g} g"),
            f"If indirect mortality is anything from 0 to {losses['indirect_ratio'].max():g} times "
            f"the direct, {_named(robust)} is the safest: it loses at most "
            f"{robust['worst_loss']:.0%} of the best yield."
            + _within_advice(by_safety, lambda row: f"losing at most {row['worst_loss']:.0%}"),
        ],
        charts=[
            *_curves(parameters, stock),
            _loss_chart(losses, robust["fishing_mortality"]),
            *_indirect_curves(parameters),
        ],
    )
