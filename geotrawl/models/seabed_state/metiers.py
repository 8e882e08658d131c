"""ICES's ten métiers: which one a gear belongs to, their depletion, and how sure it is."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

from geotrawl.library.metiers import benthis_metier
from geotrawl.models.seabed_state.parameters import Parameters
from geotrawl.settings import for_gear

DEPLETION = {
    "DRB_MOL": 0.200,
    "OT_CRU": 0.100,
    "OT_DMF": 0.026,
    "OT_MIX": 0.074,
    "OT_SPF": 0.009,
    "SDN_DMF": 0.009,
    "SSC_DMF": 0.016,
    "TBB_CRU": 0.060,
    "TBB_DMF": 0.140,
    "TBB_MOL": 0.060,
}
"""The share of biomass that one pass removes (Hiddink et al. 2017; Rijnsdorp et al. 2020)."""

_MERGED = {
    "OT_MIX_CRU": "OT_CRU",
    "OT_MIX_CRU_DMF": "OT_CRU",
    "OT_MIX_DMF_BEN": "OT_MIX",
    "OT_MIX_DMF_PEL": "OT_MIX",
}

# FBIT's 5% and 95% points of d, as multiples of it.
_RANGES = {"DRB": (0.65, 1.5), "TBB": (1 / 2, 1.79)}
_OTTER_RANGE = (1 / 3, 2.67)
# FBIT fits these at ten times their values, which keeps them below a tenth.
_LIGHT = ("OT_SPF", "SDN_DMF", "SSC_DMF")
_RECOVERY_LOG_SD = math.log(5.31 / 2.43) / 2


def metier_of(gear: str) -> str:
    """Return the ICES métier of a gear, or the gear's own name if it has none."""
    metier = benthis_metier(gear)
    return gear if metier is None else _MERGED.get(metier, metier)


def stated_depletion(parameters: Parameters, gear: str) -> float | None:
    """Return the d that the user gave for a gear, or else for its métier."""
    own = for_gear(parameters.depletion, gear)
    return for_gear(parameters.depletion, metier_of(gear)) if own is None else own


def depletion_of(parameters: Parameters, gear: str) -> float | None:
    stated = stated_depletion(parameters, gear)
    return DEPLETION.get(metier_of(gear)) if stated is None else stated


def gears_by_metier(parameters: Parameters, gears: Sequence[str]) -> dict[str, list[int]]:
    """Return the places of each métier's gears. Those without a d never touch the seabed."""
    groups: dict[str, list[int]] = {}
    for place, gear in enumerate(gears):
        if depletion_of(parameters, gear) is not None:
            groups.setdefault(metier_of(gear), []).append(place)
    return groups


def defaulted_metiers(parameters: Parameters, gears: Sequence[str]) -> list[str]:
    """Return the métiers whose published d is in use."""
    unstated = {metier_of(gear) for gear in gears if stated_depletion(parameters, gear) is None}
    return [metier for metier in DEPLETION if metier in unstated]


def _depletion_distribution(metier: str) -> dict[str, Any]:
    """Return the logit-normal with the métier's median and the width of FBIT's 90% range."""
    median, ceiling = DEPLETION[metier], 0.1 if metier in _LIGHT else 1.0
    low, high = (
        math.log(median * factor / (ceiling - median * factor))
        for factor in _RANGES.get(metier[:3], _OTTER_RANGE)
    )
    logit_sd = (high - low) / (2 * NormalDist().inv_cdf(0.95))
    return {"distribution": "logitnormal", "median": median, "logit_sd": logit_sd, "high": ceiling}


def published_distributions(
    parameters: Parameters, gears: Sequence[str]
) -> Mapping[tuple[str, ...], Mapping[str, Any]]:
    """Return FBIT's distributions for the d and H that the user left out."""
    found: dict[tuple[str, ...], Mapping[str, Any]] = {
        ("depletion", metier): _depletion_distribution(metier)
        for metier in defaulted_metiers(parameters, gears)
    }
    if "recovery_constant" not in parameters.model_fields_set:
        found["recovery_constant",] = {
            "distribution": "lognormal",
            "median": parameters.recovery_constant,
            "log_sd": _RECOVERY_LOG_SD,
        }
    return found
