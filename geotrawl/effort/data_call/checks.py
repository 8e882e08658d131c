"""Which rows ICES would reject: the last checks of its workflow, and the mandatory fields."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from geotrawl.library.countries import is_country
from geotrawl.library.metiers import touches_seabed

_GEARS = (
    "DIV|DRB|DRH|FOO|FPN|FPO|FWR|FYK|GES|GNC|GND|GNS|GTN|GTR|HMD|HMP|HMS|LA|LH|LHM|LHP|LLD|LLS|LN|"
    "LTL|MIS|OTB|OTM|OTT|PS|PTB|PTM|SB|SDN|SPR|SSC|SV|SX|TBB"
)
_TARGETS = "ANA|CAT|CEP|CRU|DEF|DES|DWF|DWS|FIF|FWS|LPF|MCD|MCF|MDD|MIS|MOL|MPD|SLP|SPF|SWD"
_LEVEL_6 = re.compile(rf"({_GEARS})_({_TARGETS})_(0|(>=|>|<)\d+|\d+-\d+)_[0-4]_\d+|HMP_MOL_0_0")
_SOUTHERN_LIMIT = 30

_MANDATORY = (
    "ICESrectangle", "MetierL4", "MetierL5", "MetierL6", "VesselLengthRange", "AverageFishingSpeed",
    "AverageVesselLength", "AveragekW", "kWFishingHour", "TotWeight", "AverageGearWidth",
)  # fmt: skip


def is_level_6(code: str) -> bool:
    """Whether a code has the form, gear and target of a métier such as OTB_DEF_70-99_0_0."""
    return bool(_LEVEL_6.fullmatch(code))


def faults(table: pd.DataFrame, metiers: Collection[str] | None) -> pd.DataFrame:
    """Flag the rows of a table, in a column for each reason to reject them.

    Table 1 also has the `lat` of its C-squares. `metiers` are the valid ones, if they are known.
    """
    found = {f"no {name}": table[name].isna() for name in _MANDATORY if name in table}
    if "lat" in table:
        towed = [gear for gear in table["MetierL4"].dropna().unique() if touches_seabed(gear)]
        found["no AverageGearWidth"] &= table["MetierL4"].isin(towed)
        found[f"south of {_SOUTHERN_LIMIT}°N"] = table["lat"] < _SOUTHERN_LIMIT
    is_metier = is_level_6 if metiers is None else metiers.__contains__
    for name, is_valid in (("MetierL6", is_metier), ("CountryCode", is_country)):
        wrong = [code for code in table[name].dropna().unique() if not is_valid(code)]
        found[f"invalid {name}"] = table[name].isin(wrong)
    return pd.DataFrame(found)


def reasons(flags: pd.DataFrame) -> pd.Series:
    """Return each row's `faults` as one text, which is empty if it has none."""
    number = flags.to_numpy() @ (1 << np.arange(flags.shape[1]))
    _, first, place = np.unique(number, return_index=True, return_inverse=True)
    texts = ["; ".join(flags.columns[row]) for row in flags.to_numpy()[first]]
    return pd.Series(np.array(texts, object)[place], flags.index)
