"""The `[simulate]` section of a pipeline file, and the options of `geotrawl simulate`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geotrawl.core.settings import Settings, Share, YearSpan

MAX_PINGS = 200_000_000
_HOURS_PER_TRIP = 120


class Simulation(Settings):
    """Makes simulated files, which paths such as "simulated:tacsat.csv" then name."""

    seed: Annotated[int, Field(strict=True, ge=0)] = 1
    """The same seed gives the same files."""
    years: YearSpan = (2019, 2022)
    """The first and last year fished."""
    vessels: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 40
    """Three in five are beam trawlers, and the rest otter trawlers."""
    trips_per_year: Annotated[int, Field(strict=True, ge=1, le=45)] = 30
    """Trips of each vessel, with about 63 hours of towing in each."""
    ping_interval_min: Annotated[int, Field(strict=True, ge=1, le=240)] = 60
    """Time between a vessel's positions."""
    lasting_lanes: Share = 0.5
    """Share of tows on lanes that the fleet returns to year after year. The others are on
    lanes that are towed three times and then never again."""

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        trips = self.vessels * self.trips_per_year * (self.years[1] - self.years[0] + 1)
        pings = trips * _HOURS_PER_TRIP * 60 // self.ping_interval_min
        if pings > MAX_PINGS:
            raise ValueError(
                f"this would make about {pings:,} pings, and the limit is {MAX_PINGS:,}; "
                "lower vessels, trips_per_year or years, or raise ping_interval_min"
            )
        return self
