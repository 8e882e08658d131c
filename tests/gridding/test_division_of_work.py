"""Small files that are read together, and long tracks that are cut, give the same effort."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geotrawl import InputError
from geotrawl.core.sizes import SIZES
from geotrawl.sources import pings as reader
from tests.effort.support import OTTER, make_effort, pings, track
from tests.support.runs import run


def fleet(seed=0):
    """A long track that winds, stops and has gaps and repeats, beside a short one."""
    random = np.random.default_rng(seed)
    minutes = np.cumsum(random.choice([10, 300], 900, p=[0.99, 0.01]))
    long = track(minutes, random.choice([3, 3, 3, 9], 900), made_good=6)
    long["lat"] += 0.02 * np.sin(minutes / 200)
    return pd.concat([long, long[::70], track([0, 60, 120], vessel="B")], ignore_index=True)


def test_a_track_that_is_cut_into_stretches_is_still_one_vessels(tmp_path, monkeypatch):
    settings = {"gears": OTTER, "grid": 0.1}
    whole = make_effort(tmp_path, pings(fleet()), **settings)
    monkeypatch.setattr(SIZES, "pings_in_group", 100)
    cut = make_effort(tmp_path, pings(fleet()), **settings)
    assert len(list(cut.effort.folder.parent.glob("scan/*-lots.arrow"))) > 9
    pd.testing.assert_frame_equal(cut.accounts, whole.accounts)
    # A track's first ping shares the leg of its second, which moves one interval at a cut.
    for name in ("vessels", "hours"):
        xr.testing.assert_allclose(
            cut.cube[name].variable, whole.cube[name].variable, atol=1 / 6 * (name == "hours")
        )
    hiding = {"effort": [pings(fleet())], "confidentiality": {"min_vessels": 3}}
    with pytest.raises(InputError, match="nothing could be published"):
        run(tmp_path, hiding)


def in_files(folder, table, write=lambda number, rows: rows.to_csv(index=False)):
    for number, rows in enumerate(np.array_split(np.arange(len(table)), 12)):
        (folder / f"day{number:02d}.csv").write_text(write(number, table.iloc[rows]))
    return {"kind": "pings", "path": str(folder / "day*.csv"), "gear": "OTB"}


def test_small_files_are_read_together(tmp_path, monkeypatch):
    whole = make_effort(tmp_path, pings(fleet()))
    source = in_files(
        tmp_path, fleet(), lambda n, rows: rows.to_csv(index=False)[: -(n % 2) or None]
    )
    monkeypatch.setattr(reader, "_together", counted := Counted(reader._together))
    xr.testing.assert_allclose(make_effort(tmp_path, source).cube, whole.cube)
    assert counted.found == [1]


class Counted:
    def __init__(self, function):
        self.function, self.found = function, []

    def __call__(self, *arguments):
        self.found.append(len(result := self.function(*arguments)))
        return result


@pytest.mark.parametrize(
    "odd",
    [{"decimal": ","}, {"date_format": "%d.%m.%Y %H:%M"}, {"date_format": "%m/%d/%Y %I:%M %p"}],
)
def test_a_file_in_another_form_is_read_as_it_is_alone(tmp_path, odd):
    table = fleet().assign(time=lambda rows: rows["time"] + pd.Timedelta(days=14))
    usual = {"sep": ";", "index": False, "date_format": "%d/%m/%Y %H:%M"}
    source = in_files(
        tmp_path, table, lambda n, rows: rows.to_csv(**usual | (odd if n == 5 else {}))
    )
    xr.testing.assert_allclose(*(make_effort(tmp_path, s).cube for s in (source, pings(table))))


def test_a_fault_names_its_own_file_and_line(tmp_path):
    table = fleet().assign(width_m=80)
    table.loc[400, "width_m"] = 80_000
    with pytest.raises(InputError, match=r"day05\.csv, line 18, column 'width_m'"):
        make_effort(tmp_path, in_files(tmp_path, table))
