"""Less data never passes a habitat, and a little more never moves the answer far. Simulated."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from tests.any_grid.support import squares
from tests.unknown.support import GROUND, gridded, headline, judged, pings, trip, year_of_pings

SEA = [3, 55, 3.6, 55.6]
SEEDS = pytest.mark.parametrize("seed", range(4))


def hard_fished(random, **columns):
    """Return a sea that is a little over the limit, because of one corner."""
    sar = random.gamma(4, 0.1, (12, 12))
    sar[:7, :7] += random.uniform(4, 6, (7, 7))
    return squares(np.rot90(sar, random.integers(4)), **columns)


def verdicts(folder, *effort):
    try:
        return set(judged(folder, *effort, bounds=SEA, typical=True).table("msfd")["verdict"])
    except InputError as error:
        if not error.questions:
            raise
        return {"asked"}


@SEEDS
def test_cutting_a_block_from_the_edge_never_turns_over_into_within(tmp_path, seed):
    random = np.random.default_rng(seed)
    table = hard_fished(random)
    assert verdicts(tmp_path, gridded(table)) == {"over"}
    row, column = np.divmod(table.index, 12)
    heavy = table["sar"] > 3
    blocks = [heavy, np.isin(row, row[heavy]), heavy & np.isin(row, np.unique(row[heavy])[2:5])]
    for _ in range(2):
        low, high = np.sort(random.choice(13, 2, replace=False))
        along, across = random.permutation([row, column])
        depth = np.abs(across - 11 * random.integers(2))
        blocks.append((along >= low) & (along < high) & (depth < random.integers(1, 8)))
    for chosen in blocks:
        assert "within" not in verdicts(tmp_path, gridded(table[~chosen]))


@SEEDS
def test_dropping_months_or_years_never_turns_over_into_within(tmp_path, seed):
    random = np.random.default_rng(seed)
    base = hard_fished(random)
    beam, otter = (
        pd.concat(
            base.assign(year=year, month=month, gear=gear, sar=base["sar"] * share / 12)
            for year in (2019, 2020, 2021)
            for month in range(1, 13)
        )
        for gear, share in (("TBB", 0.25), ("OTB", 0.5))
    )
    assert verdicts(tmp_path, gridded(beam), gridded(otter)) == {"over"}
    period = beam["year"] * 12 + beam["month"]
    dropped = [beam["year"] == random.integers(2019, 2022)]
    dropped += [beam["month"].isin(random.choice(12, count, replace=False) + 1) for count in (2, 6)]
    dropped += [period > random.choice(period), period < random.choice(period)]
    for chosen in dropped:
        assert "within" not in verdicts(tmp_path, gridded(beam[~chosen]), gridded(otter))


@SEEDS
@pytest.mark.parametrize("bounds", [None, [2, 54, 5, 57]], ids=["no area", "a wide sea"])
def test_one_distant_cell_moves_the_state_by_no_more_than_its_own_share(tmp_path, seed, bounds):
    random = np.random.default_rng(seed)
    table = hard_fished(random)
    west, south = 0.05 * random.integers([76, 1116], [99, 1139])
    far = squares([[random.uniform(0.01, 3)]], west, south)
    before, after = (
        headline(judged(tmp_path, gridded(each), bounds=bounds, typical=True))
        for each in (table, pd.concat([table, far]))
    )
    cell_km2 = 18
    assert abs(after["state"] - before["state"]) < cell_km2 / before["trawled_km2"]


@SEEDS
def test_one_trip_moves_the_state_by_no_more_than_its_effort(tmp_path, seed):
    random, year = np.random.default_rng(seed), year_of_pings(seed)
    start = ["2020-12-31 12:00", "2021-06-10", "2021-12-31 12:00", "2023-02-01"][seed]
    extra = trip("V9", start, random, box=GROUND if seed == 2 else [3.5, 55.4, 4.5, 56])
    before, after = (
        headline(judged(tmp_path, pings(*tables), bounds=None, typical=True))
        for tables in ([year], [year, extra])
    )
    swept_km2 = 25 * 3 * 1.852 * 0.105
    assert after["year"] == 2021
    assert abs(after["state"] - before["state"]) < swept_km2 / before["trawled_km2"]
