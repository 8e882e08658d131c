"""From clean pings to fixes: which are at sea, with what gear, and which of those are fishing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import (
    HOUR,
    changes,
    codes,
    first_known,
    following,
    in_name_order,
    labels,
    numbers,
    positive_ratio,
    preceding,
    reduced_by,
    rows_of,
    texts,
    total,
    with_columns,
    year_and_month,
)
from geotrawl.core.notes import USED
from geotrawl.core.settings import LAST_YEAR, name_key
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import NO_GEAR, NO_TRIP, Account
from geotrawl.effort.gear_usage import tally_usage
from geotrawl.effort.gears import STATED, GearKind, Rigs
from geotrawl.effort.logbooks.trips import Logbook, share_landings
from geotrawl.effort.pings import speeds
from geotrawl.effort.pings.activity import SPEED_BAND_LABELS
from geotrawl.effort.pings.bands import LISTED, Cohort, SpeedBands, speed_histograms
from geotrawl.effort.pings.cleaning import (
    FROZEN,
    ON_LAND,
    are_rounded,
    frozen_positions,
    out_of_reach,
)
from geotrawl.effort.pings.intervals import seconds_stood_for
from geotrawl.effort.places import Land, in_harbour
from geotrawl.effort.settings import GearSettings, TrackSettings
from geotrawl.effort.vessels import Vessels
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km

IN_HARBOUR = "in a harbour"
TIMED = ("voyage", "hours", "continuous")
"""The columns that `at_sea` adds."""

_RIG_TEXTS, _RIG_NUMBERS = ("gear", "metier"), ("width_m", "kw", "length_m")


def at_sea(
    pings: pd.DataFrame,
    rules: TrackSettings,
    harbours: pd.DataFrame | None,
    land: Land | None,
    logbook: Logbook | None,
    account: Account,
    as_ices: bool = False,
) -> pd.DataFrame:
    """Set aside sorted pings in harbours, on land, in no trip or frozen, and time the others.

    They gain `voyage`, `hours`, and `continuous`: whether a track leads to them.
    """
    lon, lat, time = (pings[name].to_numpy() for name in ("lon", "lat", "time"))
    faults = {}
    if harbours is not None:
        faults[IN_HARBOUR] = in_harbour(lon, lat, harbours)
    if land is not None:
        faults[ON_LAND] = land.holds(lon, lat)
    pings = with_columns(
        pings, voyage=logbook.find_trips(pings) if logbook else codes(pings, "trip")
    )
    if logbook:
        faults[NO_TRIP] = pings["voyage"].to_numpy() < 0
    faults[FROZEN] = frozen_positions(pings, rules.gap_min)
    interrupted = np.zeros(len(pings), bool)
    if (away := np.logical_or.reduce(list(faults.values()))).any():
        elapsed = np.diff(time, prepend=time[:1])
        counts = (elapsed <= rules.gap_min * 60) & ~changes(codes(pings, "vessel"))
        hours = elapsed * counts / HOUR
        account.add_hours_read(hours[away].sum())
        pings = account.keep(with_columns(pings, hours=hours), faults)
        interrupted = preceding(away, False)[~away]

    vessel = codes(pings, "vessel")
    starts = changes(vessel, pings["voyage"].to_numpy())
    seconds, continuous = seconds_stood_for(pings, starts, interrupted, rules, as_ices)
    seconds[numbers(pings, "rows") == 0] = 0
    return with_columns(pings, hours=seconds / HOUR, continuous=continuous)


@dataclass(frozen=True, eq=False)
class PingsAtSea:
    """Pings at sea, with each one's gear."""

    pings: pd.DataFrame
    rules: TrackSettings
    spells: pd.DataFrame
    """A row for each run of pings with the same vessel and gear."""
    spell: Ints
    """Each ping's row in `spells`."""
    rigs: Rigs
    """By spell."""

    @classmethod
    def of(
        cls,
        pings: pd.DataFrame,
        logbook: Logbook | None,
        rules: TrackSettings,
        gears: Mapping[str, GearSettings],
        default_gear: str | None,
        vessels: Vessels,
    ) -> "PingsAtSea":
        """Take each fact about the gear from the ping, else its log event, else the register."""
        marks = [codes(pings, name) for name in ("vessel", *_RIG_TEXTS) if name in pings]
        if vessels.register is not None:
            marks.append(vessels.register_rows(pings, pings["time"].to_numpy()))
        marks += [pings[name].to_numpy() for name in _RIG_NUMBERS if name in pings]
        if logbook:
            marks.append(logbook.find_events(pings))
        starts = changes(*marks)
        own = rows_of(pings, starts)
        logged = rows_of(logbook.events, marks[-1][starts]) if logbook else own
        spells = {"vessel": own["vessel"]}
        for name in _RIG_TEXTS:
            names, code = texts(own, name), codes(own, name).astype(np.int64)
            code = np.where(code >= 0, code, codes(logged, name).astype(np.int64) + len(names))
            spells[name] = labels(names + texts(logged, name), code)
        spells |= {n: first_known(numbers(own, n), numbers(logged, n)) for n in _RIG_NUMBERS}
        table = vessels.filled(pd.DataFrame(spells), own["time"].to_numpy())
        return cls(pings, rules, table, np.cumsum(starts) - 1, Rigs.of(table, gears, default_gear))

    @cached_property
    def own(self) -> Flags:
        """False for a ping that another task counts, and that only starts a track here."""
        return numbers(self.pings, "rows") != 0

    @cached_property
    def _steps(self) -> tuple[Floats, Ints]:
        """The km and seconds from the previous ping."""
        lon, lat, time = (self.pings[name].to_numpy() for name in ("lon", "lat", "time"))
        km = distance_km(preceding(lon, 0), preceding(lat, 0), lon, lat)
        return km, np.diff(time, prepend=time[:1])

    @cached_property
    def _linked(self) -> Flags:
        """Whether a track leads to each ping from the previous one."""
        reached = ~out_of_reach(*self._steps, self.rules.max_speed_kn)
        return self.pings["continuous"].to_numpy() & reached

    @cached_property
    def _speed_made_good(self) -> Floats:
        """In knots, along the track to each ping, or else along the one from it."""
        km, seconds = self._steps
        knots = positive_ratio(km * HOUR / KM_PER_NAUTICAL_MILE, seconds * self._linked)
        return first_known(knots, following(knots, np.nan))

    @cached_property
    def speed_kn(self) -> Floats:
        """As reported, unless the positions are close enough to contradict that."""
        time, lon, lat = (self.pings[name].to_numpy() for name in ("time", "lon", "lat"))
        speed, sure = numbers(self.pings, "speed"), self._close
        if sure.any():
            sure = sure & ~are_rounded(self.pings)
        speed = speeds.by_positions(speed, time, lon, lat, self._steps[0], sure)
        is_wanted = self.rules.derive_speed and np.isnan(speed).any()
        return first_known(speed, self._speed_made_good) if is_wanted else speed

    @cached_property
    def _close(self) -> Flags:
        return self._linked & (self._steps[1] <= speeds.CLOSE_S)

    @cached_property
    def _is_rough(self) -> Flags:
        """Whether a speed comes from a long step, which blurs the peak of towing."""
        is_close = self._close | following(self._close, False)
        return np.isnan(numbers(self.pings, "speed")) & ~is_close

    @cached_property
    def _held_kn(self) -> Floats:
        return speeds.held_speed(self.speed_kn, self.pings["time"].to_numpy(), self._close)

    @cached_property
    def _still(self) -> Flags:
        still = speeds.lies_still(*self._steps, self._linked, self.speed_kn)
        return still & ~(are_rounded(self.pings) & (self.speed_kn >= 1)) if still.any() else still

    @cached_property
    def label(self) -> Floats:
        """What the data say of each ping: 1 fishing, 0 not, NaN nothing."""
        if "fishing" not in self.pings or not self.rules.use_fishing_column:
            return np.full(len(self.pings), np.nan)
        label = numbers(self.pings, "fishing")
        return np.where(label >= 0, label, np.nan)

    @property
    def activity_is_known(self) -> Flags:
        """Whether a speed or a label tells if each ping is fishing."""
        return ~np.isnan(self.speed_kn) | ~np.isnan(self.label)

    @cached_property
    def _cohorts(self) -> tuple[Ints, list[tuple[GearKind, str, int]]]:
        """Each ping's place among the distinct sets of kind of gear, vessel and year, and those."""
        year = year_and_month(self.pings["time"].to_numpy())[0]
        starts = changes(self.spell, year)
        spell, vessels = self.spell[starts], texts(self.spells, "vessel")
        keys = self.rigs.kind[spell], codes(self.spells, "vessel")[spell], year[starts]
        shape = len(self.rigs.kinds), len(vessels), LAST_YEAR + 1
        distinct, place = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        rows = np.column_stack(np.unravel_index(distinct, shape)).tolist()
        sets = [(self.rigs.kinds[k], vessels[v], y) for k, v, y in rows]
        return np.repeat(place, np.diff(np.flatnonzero(starts), append=len(starts))), sets

    def _histograms(
        self, keys: Sequence[Any], speed_kn: Floats, counted: Flags
    ) -> dict[Any, Floats]:
        """Return (pings, hours) by speed, under each cohort's key, unless that is empty."""
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        group = np.array([places[key] for key in keys], np.int64)[self._cohorts[0]]
        hours = self.pings["hours"].to_numpy()
        both = speed_histograms(group, len(places), speed_kn, hours, counted)
        return {key: both[place] for key, place in places.items() if key and both[place].any()}

    def speeds_by_gear(self) -> dict[str, Floats]:
        gears = [name_key(kind.name) for kind, _, _ in self._cohorts[1]]
        return self._histograms(gears, self.speed_kn, self.own)

    def speeds_to_fit(self, speed_bands: SpeedBands) -> dict[Cohort, Floats]:
        """Count the pings that have neither a label nor a stated band."""
        keys = [
            Cohort.of(kind, vessel, year)
            if kind.name and speed_bands.is_open(kind, vessel)
            else None
            for kind, vessel, year in self._cohorts[1]
        ]
        counted = self.own & np.isnan(self.label) & ~self._still & ~self._is_rough
        return self._histograms(keys, self._held_kn, counted) if any(keys) else {}

    def _at_fishing_speed(self, bands: pd.DataFrame) -> Flags:
        """The user's own bands go by each ping's speed, and the others by the held one."""
        cohort = self._cohorts[0]
        low, high = (bands[name].to_numpy(float)[cohort] for name in ("min_kn", "max_kn"))
        is_given = bands["band_from"].isin([STATED, LISTED]).to_numpy()[cohort]
        if (rough := self._is_rough & ~is_given).any():
            usual = np.array([kind.usual_speed_band for kind, _, _ in self._cohorts[1]])
            low[rough], high[rough] = usual[cohort[rough]].T
        speed = (
            self.speed_kn if is_given.all() else np.where(is_given, self.speed_kn, self._held_kn)
        )
        # A speed converted from another unit may miss the end of a band by a rounding error.
        chosen = (speed >= low - 1e-6) & (speed <= high + 1e-6)
        brief = speeds.passes_through(chosen, self.pings["hours"].to_numpy(), self._linked)
        return chosen & ~(brief & ~is_given) & ~(self._still & self.rigs.touches_seabed[self.spell])

    def find_fishing(self, speed_bands: SpeedBands, account: Account) -> tuple[Flags, pd.DataFrame]:
        """Flag the fishing pings and account for the others. Also count pings by speed band."""
        pair, pairs = self._cohorts
        chosen = [(name_key(k.name), k.metier, *speed_bands.choose(k, v, y)) for k, v, y in pairs]
        table = pd.DataFrame(chosen, columns=SPEED_BAND_LABELS)
        at_fishing_speed = self._at_fishing_speed(table)
        labelled = ~np.isnan(self.label)
        geared = (table["gear"] != "").to_numpy(bool)[pair]
        fishing = np.where(labelled, self.label == 1, at_fishing_speed) & geared
        account.count(NO_GEAR, self.pings, ~geared)
        account.add_hours_read(self.pings["hours"].to_numpy()[fishing | ~geared].sum())
        account.add(USED, int((geared & ~fishing & self.own).sum()))
        counts = {
            "pings": geared,
            "fishing_pings": fishing,
            "labelled": labelled & geared,
            "no_speed": ~self.activity_is_known & geared,
            "no_interval": fishing & (self.pings["hours"].to_numpy() == 0),
        }
        own = {name: (np.add, flags & self.own) for name, flags in counts.items()}
        sums = reduced_by({"cohort": pair}, own)
        del sums["cohort"]
        return fishing, table.assign(**sums)

    def facts(self, rows: Ints, logbook: Logbook | None) -> pd.DataFrame:
        """Return the `FACTS` of some pings' lots, and their `gear`."""
        spell = self.spell[rows]
        facts = rows_of(self.spells, spell)
        facts = facts.assign(gear=self.rigs.gear[spell], width_m=self.rigs.width_m[spell])
        if logbook:
            trip = self.pings["voyage"].to_numpy()[rows]
            return facts.assign(**rows_of(logbook.trips[["trip", "departure"]], trip))
        return facts.assign(trip=self.pings["trip"].array[rows]) if "trip" in self.pings else facts

    def lots(
        self, fishing: Flags, logbook: Logbook | None, gears: Mapping[str, GearSettings]
    ) -> tuple[Ints, pd.DataFrame, pd.DataFrame | None]:
        """Return each fishing ping's lot, the lots, and their shares of each `event`'s catch."""
        rows = np.flatnonzero(fishing)
        pings = rows_of(self.pings[["voyage", "time", "lon", "lat", "hours"]], rows)
        starts = changes(self.spell[rows], pings["voyage"].to_numpy())
        if not logbook:
            return np.cumsum(starts) - 1, self.facts(rows[starts], None), None
        places = logbook.ping_places(pings)
        starts |= changes(places.day, places.rectangle, places.haul)
        lot, lots = np.cumsum(starts) - 1, self.facts(rows[starts], logbook)
        logged = Rigs.of(logbook.events, gears).gear
        shares = share_landings(
            logbook,
            logged.codes.astype(np.int64) + 1,
            places[starts],
            lots["gear"].array.set_categories(logged.categories).codes.astype(np.int64) + 1,
            total(lot, pings["hours"].to_numpy()),
        )
        return lot, lots, shares

    def catch(
        self, fishing: Flags, lot: Ints, shares: pd.DataFrame, events: pd.DataFrame
    ) -> dict[str, Floats]:
        """Return the fishing pings' `CATCH`, as `lots` shares it out."""
        hours = self.pings["hours"].to_numpy()[fishing]
        of_lot = positive_ratio(hours, total(lot, hours)[lot], 0.0)
        taker, event, share = (shares[name].to_numpy() for name in ("lot", "event", "share"))
        lots = int(lot.max(initial=-1)) + 1
        return {
            name: total(taker, np.fmax(numbers(events, name), 0)[event] * share, lots)[lot] * of_lot
            for name in CATCH
        }

    def fixes(
        self, fishing: Flags, lot: Ints, catch: Mapping[str, Floats]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the fishing pings as fixes, and the use that they make of each gear."""
        rows = np.flatnonzero(fishing)
        kept = ["vessel", "time", "lon", "lat", "hours", "heading", "file", "line"]
        fixes = rows_of(self.pings[[name for name in kept if name in self.pings]], rows)
        rigs, has_speed = self.rigs[self.spell[rows]], ~np.isnan(numbers(self.pings, "speed")[rows])
        reported = np.where(has_speed, self.speed_kn[rows], np.nan)
        measured = np.nan if has_speed.all() else self._speed_made_good[rows]
        speed_kn, speed_from = rigs.speed_kn(reported, measured)
        swept_km2 = rigs.swept_km2(fixes["hours"].to_numpy(), speed_kn)
        gear = in_name_order(pd.DataFrame({"gear": rigs.gear}), "gear")
        year, month = year_and_month(fixes["time"].to_numpy())
        fixes = with_columns(
            fixes,
            gear=gear,
            year=year,
            month=month,
            joined=(self._linked & preceding(fishing, False))[rows] & ~changes(gear.codes),
            interval_min=(self._steps[1][rows] / 60).astype(np.float32),
            width_m=np.where(rigs.is_towed, rigs.width_m, 0).astype(np.float32),
            speed=speed_kn,
            swept_km2=swept_km2,
            subsurface_km2=rigs.subsurface_km2(swept_km2),
            rows=self.own[rows].astype(np.int8),
            lot=lot.astype(np.int32),
            **catch,
        )
        by_speed = swept_km2 * np.isnan(self.label[rows])
        used = with_columns(fixes, by_speed_km2=by_speed)
        return fixes, tally_usage(rigs, used, speed_kn, speed_from)

    def hours_by_trip(self, chosen: Flags, trips: int) -> Floats:
        trip, hours = (self.pings[name].to_numpy()[chosen] for name in ("voyage", "hours"))
        return total(trip, hours, trips)
