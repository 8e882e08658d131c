"""Published rates of depletion and recovery, each with its interval and its source."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any


@dataclass(frozen=True)
class Source:
    short: str
    citation: str


HIDDINK_2017 = Source(
    "Hiddink et al. 2017",
    "Hiddink, J. G. et al. (2017). Global analysis of depletion and recovery of seabed biota "
    "after bottom trawling disturbance. PNAS 114, 8301. The intervals are those in the code of "
    "ICES's FBIT assessment and of the MSC's Benthic Impacts Tool.",
)
HIDDINK_2019 = Source(
    "Hiddink et al. 2019",
    "Hiddink, J. G. et al. (2019). Assessing bottom trawling impacts based on the longevity of "
    "benthic invertebrates. Journal of Applied Ecology 56, 1075. As ICES's FBIT uses it.",
)
RIJNSDORP_2020 = Source(
    "Rijnsdorp et al. 2020",
    "Rijnsdorp, A. D. et al. (2020). Different bottom trawl fisheries have a differential impact "
    "on the status of the North Sea seafloor habitats. ICES Journal of Marine Science 77, 1772. "
    "The values and intervals are those in the code of ICES's FBIT assessment. They are scaled "
    "from the gears of Hiddink et al. (2017), and were not measured métier by métier.",
)
EIGAARD_2016 = Source(
    "Eigaard et al. 2016",
    "Eigaard, O. R. et al. (2016). Estimating seabed pressure from demersal trawls, seines, and "
    "dredges based on gear design and dimensions. ICES Journal of Marine Science 73, i27. As used "
    "in ICES's sfdSAR package.",
)


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    coverage: float = 0.9

    def __str__(self) -> str:
        low, high = (round(end, 3 if end < 1 else 2) for end in (self.low, self.high))
        return f"{self.coverage:.0%} interval {low:g} to {high:g}"


@dataclass(frozen=True, eq=False)
class Published:
    """One published number."""

    key: tuple[str, ...]
    """Its name among a model's distributions."""
    meaning: str
    value: float
    source: Source
    interval: Interval | None = None
    distribution: Mapping[str, Any] | None = None
    """What draws come from, as a pipeline file would write it."""
    evidence: tuple[str, ...] = ()
    """The key of the measurement that it is scaled from, if not its own. Values that rest on one
    measurement err together, so they are drawn together."""

    def __str__(self) -> str:
        return f"{self.value:g} ({self.interval or 'no interval'}; {self.source.short})"


def _sd(low: float, high: float) -> float:
    """Return the standard deviation of the normal whose 90% interval is as wide as this one."""
    return (high - low) / (2 * NormalDist().inv_cdf(0.95))


def _depletion(
    name: str, value: float, source: Source, interval: Interval, gear: str, ceiling: float = 1.0
) -> Published:
    """Draws are logit-normal, with the value as their median and the interval's width."""
    ends = (math.log(end / (ceiling - end)) for end in (interval.low, interval.high))
    spread = {"distribution": "logitnormal", "median": value, "logit_sd": _sd(*ends)}
    return Published(
        ("depletion", name),
        f"Share removed by one pass: {name}",
        value,
        source,
        interval,
        spread | {"high": ceiling},
        ("depletion", gear),
    )


OTTER, BEAM, DREDGE, HYDRAULIC = "otter trawl", "beam trawl", "towed dredge", "hydraulic dredge"

GEAR_DEPLETION = {
    OTTER: _depletion(OTTER, 0.06, HIDDINK_2017, Interval(0.02, 0.16), OTTER),
    BEAM: _depletion(BEAM, 0.14, HIDDINK_2017, Interval(0.07, 0.25), BEAM),
    DREDGE: _depletion(DREDGE, 0.20, HIDDINK_2017, Interval(0.13, 0.30), DREDGE),
    HYDRAULIC: _depletion(HYDRAULIC, 0.41, HIDDINK_2017, Interval(0.25, 0.55), HYDRAULIC),
}
"""For the whole community, by the kind of gear."""

# FBIT's 5% and 95% points of a métier's d, as multiples of it.
_RANGES = {OTTER: (1 / 3, 2.67), BEAM: (1 / 2, 1.79), DREDGE: (0.65, 1.5)}


def _metier(name: str, value: float, gear: str, ceiling: float = 1.0) -> tuple[str, Published]:
    low, high = _RANGES[gear]
    interval = Interval(value * low, value * high)
    return name, _depletion(name, value, RIJNSDORP_2020, interval, gear, ceiling)


METIER_DEPLETION = dict(
    [
        _metier("DRB_MOL", 0.200, DREDGE),
        _metier("OT_CRU", 0.100, OTTER),
        _metier("OT_DMF", 0.026, OTTER),
        _metier("OT_MIX", 0.074, OTTER),
        # FBIT fits the three lightest at ten times their values, which keeps them below a tenth.
        _metier("OT_SPF", 0.009, OTTER, 0.1),
        _metier("SDN_DMF", 0.009, OTTER, 0.1),
        _metier("SSC_DMF", 0.016, OTTER, 0.1),
        _metier("TBB_CRU", 0.060, BEAM),
        _metier("TBB_DMF", 0.140, BEAM),
        _metier("TBB_MOL", 0.060, BEAM),
    ]
)
"""For the whole community, by ICES's ten métiers."""

COMMUNITY_RECOVERY = Published(
    ("recovery", "community"),
    "Recovery rate of the whole community, per year",
    0.82,
    HIDDINK_2017,
    Interval(0.42, 1.53),
    {"distribution": "lognormal", "median": 0.82, "log_sd": _sd(math.log(0.42), math.log(1.53))},
)
RECOVERY_CONSTANT = Published(
    ("recovery_constant",),
    "Recovery rate × longevity",
    5.31,
    HIDDINK_2019,
    Interval(2.43, 11.44, 0.95),
    {"distribution": "lognormal", "median": 5.31, "log_sd": math.log(5.31 / 2.43) / 2},
)
