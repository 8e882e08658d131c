"""Pings: an id and a time split the rows into tracks that a boat could steam."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import HOUR, NO_TIME, changes
from geotrawl.core.notes import Answer
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.io.tables.vectors import GdalLayer
from geotrawl.sources import units
from geotrawl.sources.signatures import are_vessel_numbers
from geotrawl.sources.understanding import positions
from geotrawl.sources.understanding.clocks import has_clock, time_options
from geotrawl.sources.understanding.positions import Axes, Position
from geotrawl.sources.understanding.reading import (
    HINTED,
    NAMED,
    RULED_OUT,
    SILENT,
    Option,
    Places,
    Search,
    leaders,
)
from geotrawl.sources.understanding.sample import Values

_FASTEST_KN, _SLACK_MILES = 30, 0.5
_MOST_IMPOSSIBLE = 0.1
"""The share of steps that may be too long, as real files have wild positions."""
_FEWEST_STEPS, _MOST_OPTIONS = 8, 10
_SHORTEST_STEP_S, _DENSE_H = 120, 0.35
_KNOWN = 10.0
"""The score of a column that has a known heading, or that the pipeline names."""


@dataclass(frozen=True)
class Steps:
    """From each ping of a sample to the next of its vessel."""

    first: Ints
    second: Ints
    hours: Floats
    vessels: int

    @classmethod
    def of(cls, search: Search, vessel: Places, time: Places, least_s: int = 0) -> "Steps":
        seconds, ids = search.sample.seconds(time), np.zeros(len(search.sample), np.int64)
        assert seconds is not None
        if vessel:
            ids = search.sample.columns[vessel[0]].codes.astype(np.int64)
        if vessel and (country := search.values("country")):  # two flags may share an id
            ids = np.where(ids < 0, -1, ids << 20 | country.codes + 1)
        rows = np.flatnonzero((seconds != NO_TIME) & (ids >= 0))
        rows = rows[np.lexsort((seconds[rows], ids[rows]))]
        if least_s:  # over shorter steps, the rounding of positions would pass for speed
            rows = rows[changes(ids[rows], seconds[rows] // least_s)]
        same = np.diff(ids[rows]) == 0
        first, second = rows[:-1][same], rows[1:][same]
        return cls(first, second, (seconds[second] - seconds[first]) / HOUR, 1 + (~same).sum())

    def along(self, position: Position) -> "Moves":
        lon, lat = position
        placed = (np.abs(lat) <= 90) & np.isfinite(lon) & ((lon != 0) | (lat != 0))
        kept = placed[self.first] & placed[self.second]
        first, second = self.first[kept], self.second[kept]
        east = wrap_longitude(lon[second] - lon[first]) * 60 * np.cos(np.radians(lat[first]))
        return Moves(first, second, self.hours[kept], east, (lat[second] - lat[first]) * 60)

    def are_smooth(self, degrees: Floats) -> bool:
        """Say whether a column changes as little from ping to ping as a coordinate does."""
        change = np.abs(degrees[self.second] - degrees[self.first])
        known = np.isfinite(change)
        if known.sum() < _FEWEST_STEPS:
            return False
        change, hours = change[known], self.hours[known]
        spread = np.subtract(*np.nanpercentile(degrees, [90, 10]))
        possible = np.mean(change <= hours * _FASTEST_KN / 20 + 0.02) > 1 - _MOST_IMPOSSIBLE
        return bool(possible and np.median(change) < 0.25 * spread)


@dataclass(frozen=True)
class Moves:
    """Steps, with their nautical miles east and north."""

    first: Ints
    second: Ints
    hours: Floats
    east: Floats
    north: Floats

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def miles(self) -> Floats:
        return np.hypot(self.east, self.north)

    @property
    def impossible(self) -> float:
        too_long = self.miles > self.hours * _FASTEST_KN + _SLACK_MILES
        return float(too_long.mean()) if len(self) else 0.0

    @property
    def usual_miles(self) -> float:
        """It is least for the right id: a coarser one zigzags, and a random one skips pings."""
        return float(np.exp(np.log(self.miles + 0.01).mean())) if len(self) else np.inf

    @cached_property
    def _under_way(self) -> Ints:
        short = (self.hours > 0) & (self.hours <= 2.2)
        return np.flatnonzero(short & (self.miles > self.hours))

    def _near(self, knots: Floats) -> Flags:
        steps = self._under_way
        made_good = self.miles[steps] / self.hours[steps]
        ends = knots[self.first[steps]], knots[self.second[steps]]
        near = [np.abs(each - made_good) <= 0.15 * made_good for each in (*ends, np.mean(ends, 0))]
        return np.any(near, axis=0)

    def agreement(self, knots: Floats) -> float:
        """Return the share of steps made good at about the speed of either of their ends."""
        return float(self._near(knots).mean()) if len(self._under_way) >= _FEWEST_STEPS else 0.0

    def bears_out_unit(self, knots: Floats) -> bool:
        """Say whether fast and slow steps both agree. A winding tow alone could mimic any unit."""
        if len(steps := self._under_way) < _FEWEST_STEPS:
            return False
        made_good = self.miles[steps] / self.hours[steps]
        slow, fast = np.percentile(made_good, [40, 95])
        near = self._near(knots)
        ends = near[made_good <= slow], near[made_good >= 0.8 * fast]
        return bool(fast > 1.5 * slow and min(each.mean() for each in ends) > 0.5)

    def alignment(self, course: Floats) -> float:
        """Return the mean cosine between some courses and the directions steamed."""
        if len(steps := self._under_way) < _FEWEST_STEPS:
            return 0.0
        steamed = np.arctan2(self.east[steps], self.north[steps])
        off = [np.radians(course[at[steps]]) - steamed for at in (self.first, self.second)]
        return float(np.nan_to_num(np.cos(off)).mean(axis=1).max())


def _is_id(values: Values) -> bool:
    return values.decimals == 0 and not (values.is_written_date or values.is_clock)


def _vessel_options(search: Search) -> list[Option]:
    """Return the candidates for the id, best first. The last is no id at all."""
    known = [Option(_KNOWN, search.found["vessel"])] if search.values("vessel") else []
    options = []
    for score, (place,) in search.options("vessel", _is_id):
        values = search.sample.columns[place]
        score = max(score, 1.5 * HINTED * are_vessel_numbers(values.texts))
        if score > SILENT or 1 < values.distinct <= len(search.sample) / 2:
            options.append(Option(score, (place,)))
    options.sort(key=lambda option: -option.score)
    return [*known, *options[:_MOST_OPTIONS], Option(SILENT, ())]


def _time_options(search: Search) -> list[Option]:
    own = search.found.get("time")
    known = [Option(_KNOWN, own)] if own and has_clock(search, own) else []
    if search.is_stated("time"):
        return known
    others = [o for o in time_options(search, "time", True) if has_clock(search, o.places)]
    return known + sorted((o for o in others if o.places != own), reverse=True)[:_MOST_OPTIONS]


def _in_knots(values: Values, unit: str) -> Floats:
    return np.clip(np.asarray(values.numbers), 0, 1e4) * units.SPEED.named(unit).size


def _best_speed(moves: Moves, values: Values) -> tuple[float, str]:
    """Return how well a column agrees with the distances made good, and in which unit."""
    shares = {u: moves.agreement(_in_knots(values, u)) for u in ("kn", "km/h", "m/s", "0.1 kn")}
    # Sparse pings cut corners, so that knots look like km/h.
    if len(moves) and np.median(moves.hours) > _DENSE_H and shares["km/h"] < 0.75:
        shares["km/h"] = min(shares["km/h"], shares["kn"] + 0.25)
    best = max(shares, key=lambda unit: shares[unit])
    return shares[best], best if shares[best] > max(shares["kn"] + 0.25, 0.5) else "kn"


def _corroboration(search: Search, steps: Steps, pair: Axes) -> float:
    """Return how well any speed and any course agree with a pair of columns, from 0 to 2."""
    lon, lat = positions.degrees(search, pair[0], "lon"), positions.degrees(search, pair[1], "lat")
    moves = steps.along((lon, lat))
    others = [
        v for at, v in search.sample.columns.items() if (at,) not in pair and v.within(0, 1023)
    ]
    speed = max((_best_speed(moves, values)[0] for values in others), default=0)
    course = max((moves.alignment(np.asarray(values.numbers)) for values in others), default=0)
    return speed * (speed > 0.3) + course * (course > 0.4)


def _find_position(search: Search) -> None:
    pairs = positions.axis_options(search)
    if len(pairs) == 1 and all(
        search.score(n, at) for n, at in zip(("lon", "lat"), pairs[0], strict=True)
    ):
        return positions.settle_axes(search, pairs)
    columns = {at: positions.degrees(search, at, "lat") for pair in pairs for at in pair}
    columns |= {x: positions.degrees(search, x, "lon") for x, _ in pairs}
    best: tuple[int, list[Axes], Steps | None] = (0, [], None)
    for vessel, time in product(_vessel_options(search), _time_options(search)[:3]):
        steps = Steps.of(search, vessel.places, time.places, _SHORTEST_STEP_S)
        every = Steps.of(search, vessel.places, time.places)
        smooth = {at for at, degrees in columns.items() if every.are_smooth(degrees)}
        if len(own := [pair for pair in pairs if set(pair) <= smooth]) > best[0]:
            best = len(own), own, steps
    _, pairs, chosen = best
    if chosen is not None and pairs[1:]:
        evidence = [_corroboration(search, chosen, pair) for pair in pairs[:30]]
        pairs = [p for p, own in zip(pairs, evidence, strict=False) if own >= max(evidence) - 0.2]
    return positions.settle_axes(search, positions.likeliest_waters(search, pairs))


def _keeps_to_stretches(search: Search, vessel: Places, time: Places) -> bool:
    """Say whether each of a column's values has a stretch of time to itself."""
    steps, values = Steps.of(search, (), time), search.sample.columns[vessel[0]]
    return bool((values.codes[steps.first] != values.codes[steps.second]).sum() < values.distinct)


def _find_tracks(search: Search, position: Position) -> None:
    """Settle the vessel and the time, or check those that are known."""
    per_file = getattr(search.source, "vessel_per_file", False)
    own, time = () if per_file else search.found.get("vessel"), search.found.get("time")
    if own is not None and time and has_clock(search, time):
        has_ids = not own or search.values("vessel")
        if has_ids and Steps.of(search, own, time).along(position).impossible <= _MOST_IMPOSSIBLE:
            return
    tried = {}
    for vessel, when in product(_vessel_options(search), _time_options(search)):
        if not set(vessel.places) & set(when.places):
            steps = Steps.of(search, vessel.places, when.places)
            if len(steps.hours) >= min(_FEWEST_STEPS, len(search.sample) / 2):
                tried[vessel, when] = steps.along(position), steps.vessels
    least = min((moves.impossible for moves, _ in tried.values()), default=1)
    fits = {
        k: v for k, v in tried.items() if v[0].impossible <= min(least + 0.03, _MOST_IMPOSSIBLE)
    }
    shortest = min((moves.usual_miles for moves, _ in fits.values()), default=0)
    fits = {key: fit for key, fit in fits.items() if fit[0].usual_miles <= 1.3 * shortest}
    if not fits:
        return _without_tracks(search, bool(tried))
    when = max((when for _, when in fits), key=lambda option: option.score)
    search.take("time", when.places)
    # A trip splits the rows as well as its vessel does, but more finely.
    ids = sorted((-v.score, fits[v, t][1], v.places) for v, t in fits if t == when)
    return _take_vessel(search, [Option(-score, places) for score, _, places in ids], when.places)


def _take_vessel(search: Search, ids: list[Option], time: Places) -> None:
    one_each = [Answer(search.setting("vessel_per_file"), "true", "each file is one vessel's")]
    named = [places for _, places in ids if places]
    if getattr(search.source, "vessel_per_file", False):
        if len(named) == len(ids):
            search.ask("vessel", named, "it is not one vessel's track: remove vessel_per_file.")
    elif search.is_stated("vessel"):
        if named and search.found.get("vessel") not in named and search.values("vessel"):
            search.ask("vessel", named, "no boat could steam the tracks of the id that is named.")
    elif len(named) == len(ids) or ids[0].score > SILENT:
        search.take("vessel", named[0])
    elif apart := [places for places in named if _keeps_to_stretches(search, places, time)]:
        search.ask("vessel", apart, "it may hold one vessel's trips, or several vessels.", one_each)


def _without_tracks(search: Search, tried: bool) -> None:
    """Go by the headings where the sample has no tracks, but take no fleet for one vessel."""
    if not has_clock(search, search.found.get("time")) and not search.is_stated("time"):
        options = [option for option in time_options(search, "time") if option.score > SILENT]
        is_open = search.is_open("time")
        search.choose("time", [o for o in options if is_open or has_clock(search, o.places)])
    if search.is_open("vessel") and not getattr(search.source, "vessel_per_file", False):
        options = _vessel_options(search)[:-1]
        search.choose("vessel", [option for option in options if option.score > SILENT])
        if tried and options and search.is_open("vessel"):
            doubt = "it is not one vessel's track, and no column splits it into tracks."
            search.ask("vessel", [places for _, places in options], doubt)


def _find_speed(search: Search, moves: Moves | None) -> None:
    def agreement(values: Values) -> float:
        return _best_speed(moves, values)[0] if moves else 0.0

    def is_speed(values: Values) -> bool:
        score = search.score("speed", (values.place,))
        if not values.within(-1, 1023) or score > SILENT:
            return values.within(-1, 1023)
        assert values.numbers is not None
        # Any number near the usual speed agrees now and then.
        chance = moves.agreement(np.roll(values.numbers, len(values.numbers) // 3)) if moves else 1
        if score < SILENT:  # its word may have two meanings, as the German Fahrt has
            return agreement(values) > np.clip(1.3 * chance, 0.8, 0.95)
        return agreement(values) > min(max(0.35, 1.3 * chance), 0.9)

    if search.is_open("speed"):
        options = [
            Option(min(score, NAMED) / 4 + agreement(search.sample.columns[at[0]]), at)
            for score, at in search.options("speed", is_speed, RULED_OUT)
        ]
        for places in leaders(options)[:1]:
            search.take("speed", places)
    table = search.sample.table
    if not (values := search.values("speed")) or values.numbers is None:
        return
    if search.states_unit("speed"):
        return
    if isinstance(table, GdalLayer) and table.driver == "GPX" and values.heading == "speed":
        search.take_unit("speed", "m/s")
    elif moves:
        unit = _best_speed(moves, values)[1]
        if unit != "kn" and moves.bears_out_unit(_in_knots(values, unit)):
            search.take_unit("speed", unit)


def _find_course(search: Search, moves: Moves | None) -> None:
    options = []
    for score, (place,) in search.options("heading", lambda values: values.within(-1, 511)):
        course = np.asarray(search.sample.columns[place].numbers)
        # On a straight track, any number near its direction is aligned with it.
        both = (course, np.roll(course, len(course) // 3))
        aligned, chance = map(moves.alignment, both) if moves else (0, 0)
        if score >= NAMED or aligned > max(0.5, min(chance + 0.3, 0.98)):
            options.append(Option(score / 4 + aligned, (place,)))
    for places in leaders(options)[:1]:
        search.take("heading", places)


def read_tracks(search: Search) -> None:
    if positions.position(search) is None and any(map(search.is_open, ("lon", "lat"))):
        _find_position(search)
    positions.read_notation(search)
    position, moves = positions.position(search), None
    if position is None:
        _without_tracks(search, False)
    else:
        _find_tracks(search, position)
    vessel = search.found.get("vessel", ()) if search.values("vessel") else ()
    if position is not None and has_clock(search, time := search.found.get("time", ())):
        moves = Steps.of(search, vessel, time, _SHORTEST_STEP_S).along(position)
    _find_speed(search, moves)
    if search.is_open("heading"):
        _find_course(search, moves)
