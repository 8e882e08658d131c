"""Simulated fleets whose true tracks are known by the minute, to test β against."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.grid.geodesy import metres_per_degree


@dataclass(frozen=True)
class LaneFleet:
    """Each lane is towed by several trips, in either direction, a little to one side."""

    lanes: int = 100
    repeats: int = 10
    minutes: int = 240
    knots: float = 6.0
    width_m: float = 24.0
    wander: float = 0.5
    """The standard deviation of a minute's change of heading, in degrees."""
    scatter_m: float = 50.0
    ground_km: float = 50.0
    """The side of the square that holds the lanes' middles."""
    bearing_spread: float = 180.0
    heading_noise: float = 3.0
    lon: float = 3.0
    lat: float = 55.0
    year: int = 2020
    favour: float = 0.0
    """The standard deviation of the logarithm of a lane's use. `repeats` is then its mean."""
    drift_km: float = math.inf
    """The distance over which a tow forgets how far to one side it was."""

    def tracks(self, seed: int) -> pd.DataFrame:
        """Return a ping a minute. Each tow has its own `vessel`, and counts its own `minute`."""
        rng, tows = np.random.default_rng(seed), self.lanes * self.repeats
        heading = rng.normal(0, self.wander, (self.lanes, self.minutes)).cumsum(axis=1)
        heading += 40 + rng.uniform(-1, 1, (self.lanes, 1)) * self.bearing_spread
        step = 1j * np.exp(-1j * np.radians(heading)) * self.knots * 1852 / 60
        path = step.cumsum(axis=1) - step / 2
        middle = rng.uniform(-500, 500, (self.lanes, 2)) @ [1, 1j] * self.ground_km
        path += (middle - path.mean(axis=1))[:, None]
        lane = np.arange(self.lanes).repeat(self.repeats)
        if self.favour:
            use = rng.lognormal(0, self.favour, self.lanes)
            lane = rng.choice(self.lanes, tows, p=use / use.sum())
        aside = self._aside(rng, tows)
        path = path[lane] + aside
        heading = heading[lane] - np.degrees(np.angle(1 + np.gradient(aside, axis=1) / step[lane]))
        back = rng.random(tows) < 0.5
        path[back], heading[back] = path[back, ::-1], heading[back, ::-1] + 180
        heading += rng.normal(0, self.heading_noise, heading.shape)
        start = rng.integers(0, 360 * 1440, tows)
        east_m, north_m = metres_per_degree(self.lat)
        minute = np.tile(np.arange(self.minutes), tows)
        columns = {
            "vessel": np.arange(tows).repeat(self.minutes),
            "minute": minute,
            "time": np.datetime64(f"{self.year}-01-01", "s")
            + 60 * (start.repeat(self.minutes) + minute),
            "lon": self.lon + path.real.ravel() / east_m,
            "lat": self.lat + path.imag.ravel() / north_m,
            "speed": self.knots,
            "heading": heading.ravel().round() % 360,
        }
        return pd.DataFrame(columns)

    def _aside(self, rng: np.random.Generator, tows: int) -> NDArray[np.complex128]:
        """Return each tow's way from its lane in each minute: constant, or a sum of waves."""
        waves = 1 if math.isinf(self.drift_km) else 8
        sizes = rng.normal(0, self.scatter_m / math.sqrt(waves), (tows, waves, 2)) @ [1, 1j]
        km = np.arange(self.minutes) * self.knots * 1.852 / 60
        rates = rng.normal(0, 1 / self.drift_km, sizes.shape) if waves > 1 else 0 * sizes.real
        return np.sum(sizes[..., None] * np.exp(1j * rates[..., None] * km), axis=1)


def every(tracks: pd.DataFrame, minutes: int, seed: int) -> pd.DataFrame:
    """Keep one ping in so many minutes, at a phase of each vessel's own."""
    vessel, _ = pd.factorize(tracks["vessel"])
    phase = np.random.default_rng(seed).integers(0, minutes, vessel.max() + 1)
    return tracks[(tracks["minute"].to_numpy() + phase[vessel]) % minutes == 0]
