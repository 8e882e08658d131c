"""How much effort rests on each gear, width and speed: the basis of the gear table."""

import numpy as np
import pandas as pd

from geotrawl.effort.arrays import Floats, numbers, total
from geotrawl.effort.gears import ORIGINS, Rigs

LABELS = (
    "spelling", "metier", "benthis", "guessed", "fault", "contact", "width_from", "speed_from",
)  # fmt: skip
AMOUNTS = (
    "records", "hours", "swept_km2", "landings_kg",
    "speed_hours", "speed_sum", "width_weight", "width_sum",
)  # fmt: skip


def tally_usage(
    rigs: Rigs, effort: pd.DataFrame, speed_kn: Floats, speed_from: np.ndarray
) -> pd.DataFrame:
    """Sum records with `hours` and `swept_km2` into `LABELS` and `AMOUNTS`.

    The mean speed is `speed_sum` ÷ `speed_hours`. The mean width, `width_sum` ÷ `width_weight`,
    is weighted by distance, so that hours × mean speed × mean width is the swept area.
    """
    origins = len(ORIGINS)
    group = (rigs.kind * origins + rigs.width_from) * origins + speed_from
    hours = np.fmax(numbers(effort, "hours"), 0)
    speed = np.fmax(speed_kn, 0)
    # The small terms give a width to records with no speed, or with no hours.
    weight = (hours + 1e-12) * (speed + 1e-12) * ~np.isnan(rigs.width_m)
    amounts = {
        "records": effort["rows"].to_numpy(),
        "hours": hours,
        "swept_km2": effort["swept_km2"].to_numpy(),
        "landings_kg": np.fmax(numbers(effort, "landings_kg"), 0),
        "speed_hours": hours * ~np.isnan(speed_kn),
        "speed_sum": hours * speed,
        "width_weight": weight,
        "width_sum": weight * np.fmax(rigs.width_m, 0),
    }
    used = np.flatnonzero(np.bincount(group))
    rows = []
    for place in used.tolist():
        kind = rigs.kinds[place // origins**2]
        facts = (kind.name, kind.metier, kind.benthis, kind.guessed, kind.fault, kind.contact)
        rows.append((*facts, ORIGINS[place // origins % origins], ORIGINS[place % origins]))
    sums = {name: total(group, values)[used] for name, values in amounts.items()}
    return pd.DataFrame(rows, columns=LABELS).assign(**sums)
