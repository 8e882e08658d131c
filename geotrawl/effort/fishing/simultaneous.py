"""One vessel cannot make two tows at once: finding tows that overlap, and sharing their time."""

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, Ints
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import changes, codes, is_time, preceding, time_key, total
from geotrawl.effort.gears import Rigs
from geotrawl.effort.places import distance_km

RESENT = "tow that a later row corrects"
SHARED_TIME = "time shared with another tow"

_NEAR_KM = 10.0


def own_time(owner: Ints, start: Ints, end: Ints) -> Floats:
    """Return the share of each span that is its own, if an owner's spans divide what they share."""
    starts, ends = time_key(owner, start), time_key(owner, end)
    marks = np.unique(np.concatenate([starts, ends]))
    first, last = np.searchsorted(marks, starts), np.searchsorted(marks, ends)
    at_once = np.cumsum(np.bincount(first, None, len(marks)) - np.bincount(last, None, len(marks)))
    lost = np.append(0, np.cumsum(np.diff(marks) * (1 - 1 / np.maximum(at_once[:-1], 1))))
    return 1 - (lost[last] - lost[first]) / (end - start)


def _timed_tows(legs: pd.DataFrame, rigs: Rigs) -> pd.DataFrame:
    """Return the tows over the seabed that have a vessel and times, by vessel and start."""
    first = np.flatnonzero(legs["rows"].to_numpy())
    last = np.append(first[1:], len(legs)) - 1
    tows = pd.DataFrame(
        {
            "vessel": codes(legs, "vessel")[first],
            "gear": rigs.gear.codes[first],
            "start": legs["start_time"].to_numpy()[first],
            "end": legs["end_time"].to_numpy()[last],
            "lon": legs["start_lon"].to_numpy()[first],
            "lat": legs["start_lat"].to_numpy()[first],
            "km": np.add.reduceat(legs["km"].to_numpy(), first),
        }
    )
    # Nets and pots do fish side by side.
    towed = rigs.by_row([kind.contact != "none" for kind in rigs.kinds], bool)[first]
    timed = is_time(tows["start"].to_numpy()) & is_time(tows["end"].to_numpy())
    tows = tows[towed & timed & (tows["vessel"] >= 0) & (tows["end"] > tows["start"])]
    return tows.sort_values(["vessel", "start", "end", "lon", "lat"])


def _from_previous_km(tows: pd.DataFrame) -> Floats:
    lon, lat = tows["lon"].to_numpy(), tows["lat"].to_numpy()
    return distance_km(preceding(lon, 0), preceding(lat, 0), lon, lat)


def _resent(tows: pd.DataFrame) -> Flags:
    """Flag all but the file's last of the tows with nearly the same time, place and gear."""
    start, end = tows["start"].to_numpy(), tows["end"].to_numpy()
    shared = np.minimum(end, preceding(end, 0)) - start
    longer = np.maximum(end - start, preceding(end - start, 0))
    same = ~changes(tows["vessel"].to_numpy(), tows["gear"].to_numpy())
    same &= ((2 * shared > longer) | ~changes(start)) & (_from_previous_km(tows) <= _NEAR_KM)
    number = tows.index.to_series()
    return (number < number.groupby(np.cumsum(~same)).transform("max")).to_numpy()


def one_tow_at_a_time(legs: pd.DataFrame, rigs: Rigs, account: Account) -> pd.DataFrame:
    """Set aside tows that were sent again, and count the time that others share once.

    The legs are in the order of the file, with their `km`, and `rows` marks each tow's first.
    """
    if legs.empty:
        return legs
    tow, tows = np.cumsum(legs["rows"].to_numpy()) - 1, _timed_tows(legs, rigs)
    resent = _resent(tows)
    replaced, tows = np.isin(tow, tows.index[resent]), tows[~resent]
    vessel, start, end, km = (tows[name].to_numpy() for name in ("vessel", "start", "end", "km"))
    overlaps = time_key(vessel, start) < preceding(np.maximum.accumulate(time_key(vessel, end)), -1)
    near = _from_previous_km(tows) <= km + preceding(km, 0) + _NEAR_KM
    share = np.ones(tow[-1] + 1)
    share[tows.index] = own_time(np.cumsum(~(overlaps & near)), start, end)
    hours = legs["hours"].to_numpy()
    lost = np.nansum(total(tow, hours) * (1 - share))
    account.add(SHARED_TIME, hours=lost)
    counts = {
        "repeat a tow at nearly the same time and place, and the last row counts": resent.sum(),
        f"overlap the one before, and the {lost:,.1f} h that they share count once": (
            overlaps & near
        ).sum(),
        "overlap another that is far away, and are used as they stand": (overlaps & ~near).sum(),
    }
    if found := [f"{count:,} {what}" for what, count in counts.items() if count]:
        account.ledger.warn(
            f"{account.source}: one vessel cannot make two tows at once, but {'; '.join(found)}. "
            "Check their times and vessel ids."
        )
    return account.keep(legs.assign(hours=hours * share[tow]), {RESENT: replaced})
