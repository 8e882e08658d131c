"""A vessel's time counts once, from the finest of the sources and ids that have it.

A *track* here is all the fixes of one vessel's id in one source. Two are one vessel's if they have
one id, or if they lie on each other. Where both are near each other at one time, the coarser gives
up its hours and its swept area, and keeps its catch.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import DAY, HOUR, changes, following, preceding, time_key
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.core.settings import name_key
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.gear_usage import AMOUNTS, LABELS
from geotrawl.effort.scanned import Scanned
from geotrawl.effort.spill import Spill
from geotrawl.grid.geodesy import distance_km, wrap_longitude

FINER = "time that a finer track has"

_COLUMNS = ["vessel", "time", "month", "lon", "lat", "joined", "hours"]
_FIXES_SAMPLED, _LEAST_HOURS = 500_000, 6
_NEIGHBOUR_KM, _SAME_KM, _SAME_KM_FOR_TOWS = 5.0, 0.1, 1.0
_SAME_SEA_KM, _SAME_SEA_KM_H = 10.0, 12.0
_MOMENT_S = 300
_BETWEEN_TOWS_S = 4 * HOUR
"""A source that has a vessel's tows on either side of no longer a pause has seen the pause too."""

_COUNTED_ONCE = Note(
    "effort-counted-once",
    "assumed",
    "{source}: {hours:,.0f} h are also in a track that is as fine or finer, under the same id or "
    "on the same line, and count once. If it is other fishing, set tracks.count_once = false.",
    public=("source",),
)
_TOWS_ON_PINGS = Question(
    "tows-on-pings",
    "{source}: {share:.0%} of the tows that have no vessel or time lie on the tracks of pings, and "
    "would count twice. If they are the same fishing, remove one source. Are they other fishing?",
    (Answer("tracks.count_once", "false", "they are"),),
)


def _read(file: CleanFile) -> pd.DataFrame:
    fixes = file.spill.read(columns=_COLUMNS)
    vessel = fixes["vessel"].astype(object).where(fixes["month"] > 0)
    return fixes.assign(vessel=vessel, source=file.source, is_tow=file.kind == "tows")


def _in_space(lon: Floats, lat: Floats) -> Floats:
    """Return points in km, between which short distances are straight."""
    east, north = np.radians(lon), np.radians(lat)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return 6371 * np.column_stack(axes)


def _position(fixes: pd.DataFrame, track: Ints, time: Ints) -> tuple[Floats, Floats]:
    """Return where some tracks were at some times; NaN where no leg says."""
    key, lon, lat = (fixes[name].to_numpy() for name in ("key", "lon", "lat"))
    wanted = time_key(track, time)
    end = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
    on_leg = (key[end] == wanted) | (
        fixes["joined"].to_numpy()[end] & (key[end] > wanted) & (end > 0)
    )
    back = np.where(on_leg, (key[end] - wanted) / np.maximum(key[end] - key[end - 1], 1), np.nan)
    return lon[end] + back * wrap_longitude(lon[end - 1] - lon[end]), lat[end] + back * (
        lat[end - 1] - lat[end]
    )


def _twins(fixes: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """Yield the tracks that lie on each other. Pair trawlers keep some hundred metres apart."""
    from scipy.spatial import KDTree

    track, time = fixes["track"].to_numpy(), fixes["time"].to_numpy()
    probes = fixes[changes(track, time // HOUR)]
    owner, hour = probes["track"].to_numpy(), probes["time"].to_numpy() // HOUR
    hourly = pd.DataFrame({"track": np.tile(owner, 2), "hour": np.append(hour, hour + 1)})
    owner, hour = hourly.drop_duplicates().to_numpy().T
    places = np.column_stack([_in_space(*_position(fixes, owner, hour * HOUR)), hour * 1e3])
    known = ~np.isnan(places[:, 0])
    if not known.any():
        return
    owner, places = owner[known], places[known]
    near = KDTree(places).query(places, 3, distance_upper_bound=_NEIGHBOUR_KM)[1]
    pairs = pd.DataFrame({"one": np.repeat(owner, 3), "other": np.append(owner, -1)[near.ravel()]})
    counts = pairs.query("other >= 0 and one != other").value_counts().reset_index(name="hours")
    counts = counts[
        counts["hours"] >= np.maximum(_LEAST_HOURS, 0.3 * np.bincount(owner)[counts["one"]])
    ]
    rows = probes.groupby("track").indices
    for one, other in counts[["one", "other"]].to_numpy().tolist():
        for first, second in ((one, other), (other, one)):
            own = probes.iloc[rows[first]]
            there = _position(fixes, np.full(len(own), second), own["time"].to_numpy())
            ends = np.column_stack([own["lon"], own["lat"], *there])
            km = distance_km(*ends[~np.isnan(there[0])].T)
            # Logged times are less exact than those of pings.
            is_mixed = own["is_tow"].iloc[0] != probes["is_tow"].iloc[rows[second][0]]
            limit = _SAME_KM_FOR_TOWS if is_mixed else _SAME_KM
            if len(km) >= _LEAST_HOURS and np.median(km) < limit:
                yield one, other


def _same_vessels(files: Sequence[CleanFile]) -> pd.DataFrame:
    """Return the tracks that share their vessel, with its `boat` number and their `rank` in it."""
    from scipy.sparse import coo_array, csgraph

    step, sampled, sums = 1 + sum(int(x.spill.rows.sum()) for x in files) // _FIXES_SAMPLED, [], []
    for fixes in map(_read, files):
        legs = fixes[fixes["hours"] > 0].assign(legs=1)
        sums.append(legs.groupby(["source", "vessel"], sort=False)[["hours", "legs"]].sum())
        chosen = ((fixes["time"] // DAY % step == 0) & fixes["vessel"].notna()).to_numpy()
        sampled.append(fixes.assign(joined=fixes["joined"] & preceding(chosen, False))[chosen])
    tracks = pd.concat(sums).groupby(["source", "vessel"]).sum().reset_index()
    fixes = pd.concat(sampled).merge(tracks[["source", "vessel"]].reset_index(names="track"))
    fixes["key"] = time_key(fixes["track"].to_numpy(), fixes["time"].to_numpy())
    links = [*enumerate(tracks.reset_index().groupby("vessel")["index"].transform("min"))]
    links += _twins(fixes.sort_values("key", kind="stable")) if len(fixes) else []
    if not links:
        return tracks.assign(boat=0, rank=0)
    graph = coo_array((np.ones(len(links)), tuple(np.transpose(links))), shape=(len(tracks),) * 2)
    tracks["boat"] = csgraph.connected_components(graph.tocsr(), directed=False)[1]
    tracks["minutes"] = (60 * tracks["hours"] / tracks["legs"]).round()
    tracks = tracks[tracks.duplicated("boat", keep=False)].sort_values("minutes", kind="stable")
    return tracks.assign(rank=tracks.groupby("boat").cumcount())


def _share_claimed(own: pd.DataFrame, finer: pd.DataFrame) -> Floats:
    """Return the share of each fix's time that finer fixes of its `boat` span, if they are near."""

    def span(fixes: pd.DataFrame) -> tuple[Ints, Ints]:
        end = time_key(fixes["boat"].to_numpy(), fixes["time"].to_numpy())
        return end - np.rint(np.nan_to_num(fixes["hours"].to_numpy()) * HOUR).astype(int), end

    finer = finer.iloc[np.argsort(span(finer)[1], kind="stable")]
    (starts, ends), (start, end) = span(finer), span(own)
    starts = np.minimum.accumulate(starts[::-1])[::-1]
    begins = starts > preceding(ends, -2 * _BETWEEN_TOWS_S) + _BETWEEN_TOWS_S
    first, last = starts[begins], ends[following(begins, True)]
    before = np.append(0, np.cumsum(last - first))

    def spanned_by(key: Ints) -> Ints:
        at = np.maximum(np.searchsorted(first, key, "right") - 1, 0)
        return before[at] + np.clip(key - first[at], 0, (last - first)[at])

    after = np.minimum(np.searchsorted(ends, end), len(ends) - 1)
    nearest = np.where(np.abs(ends[after - 1] - end) < np.abs(ends[after] - end), after - 1, after)
    km = distance_km(
        *own[["lon", "lat"]].to_numpy().T, *finer[["lon", "lat"]].to_numpy()[nearest].T
    )
    # Two fleets may use the same ids.
    is_near = km < _SAME_SEA_KM + _SAME_SEA_KM_H * np.abs(ends[nearest] - end) / HOUR
    share = (spanned_by(end) - spanned_by(start)) / np.maximum(end - start, 1)
    # A ping is a sample of one moment, whatever time it stands for.
    is_seen = ~own["is_tow"].to_numpy() & (spanned_by(end) > spanned_by(end - _MOMENT_S))
    return is_near * np.where(is_seen, 1.0, share)


def count_once(found: Scanned, ledger: Ledger) -> None:
    """Take from the coarser tracks the time that finer ones have."""
    files = [file for file in found.files if file.is_tracked]
    _ask_of_nameless_tows(files, ledger)
    if not files or (tracks := _same_vessels(files)).empty:
        return
    ranks = tracks[["source", "vessel", "boat", "rank"]]
    shared = pd.concat(
        (
            _read(file).reset_index(names="row").assign(file=file.name).merge(ranks)
            for file in files
        ),
        ignore_index=True,
    )
    shared["claimed"] = 0.0
    for rank in range(1, shared["rank"].max() + 1):
        own = shared["rank"] == rank
        shared.loc[own, "claimed"] = _share_claimed(shared[own], shared[shared["rank"] < rank])
    claims, lost = shared[shared["claimed"] > 0].groupby("file"), dict[str, pd.DataFrame]()
    for place, file in enumerate(found.files):
        if file.name in claims.groups:
            found.files[place], amounts = _lessened(file, claims.get_group(file.name))
            lost[file.source] = amounts.add(lost.get(file.source, 0 * amounts), fill_value=0)
    for source, amounts in lost.items():
        ledger.count(source, FINER, 0, float(amounts["hours"].sum()), 0.0)
        ledger.say(_COUNTED_ONCE, source=source, hours=amounts["hours"].sum())
    found.usage = [_without(pd.concat(found.usage, ignore_index=True), lost)]


def _lessened(file: CleanFile, claims: pd.DataFrame) -> tuple[CleanFile, pd.DataFrame]:
    """Return a file without the claimed effort, and the hours of that by gear."""
    fixes = file.spill.read()
    kept = np.ones(len(fixes))
    kept[claims["row"]] -= claims["claimed"].to_numpy()
    lost = (fixes[["hours"]].mul(1 - kept, axis=0)).groupby(fixes["gear"].astype(str)).sum()
    left = {name: fixes[name] * kept for name in ("hours", "swept_km2", "subsurface_km2")}
    fixes = fixes.assign(**left, width_m=fixes["width_m"].where(kept > 0.5, 0))
    path = file.spill.path.parent / "once" / file.spill.path.name
    path.parent.mkdir(exist_ok=True)
    return replace(file, spill=Spill.write(path, fixes)), lost


def _without(usage: pd.DataFrame, lost: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    scaled = [name for name in AMOUNTS if name not in ("records", "landings_kg")]
    for source, amounts in lost.items():
        for gear, hours in amounts["hours"].items():
            rows = (usage["source"] == source) & (usage[LABELS[0]].map(name_key) == gear)
            usage.loc[rows, scaled] *= max(1 - hours / (usage.loc[rows, "hours"].sum() or 1), 0)
    return usage


def _ask_of_nameless_tows(files: Sequence[CleanFile], ledger: Ledger) -> None:
    """Such tows can be told from the pings' only by their place and year."""
    from scipy.spatial import KDTree

    def places(fixes: pd.DataFrame) -> Floats:
        lon, lat, year = (fixes[name].to_numpy(float) for name in ("lon", "lat", "year"))
        return np.column_stack([_in_space(lon, lat), year * 1e3])

    pings, wanted = (
        [x for x in files if x.kind == "pings"],
        ["vessel", "month", "lon", "lat", "year"],
    )
    for source in sorted({x.source for x in files if x.kind == "tows"}) if pings else ():
        tows = pd.concat(x.spill.read(columns=wanted) for x in files if x.source == source)
        ends = places(tows[tows["vessel"].isna() | (tows["month"] == 0)])
        if len(ends) < _LEAST_HOURS:
            continue
        ends, km = ends[:: 1 + len(ends) // 10_000], np.array(np.inf)
        for file in pings:
            tree = KDTree(places(file.spill.read(columns=wanted[2:])), balanced_tree=False)
            km = np.minimum(km, tree.query(ends, distance_upper_bound=_NEIGHBOUR_KM)[0])
        if (share := np.mean(km < 2 * _SAME_KM_FOR_TOWS)) > 0.5:
            ledger.say(_TOWS_ON_PINGS, source=source, share=share)
