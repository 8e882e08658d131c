"""The North Sea and the Baltic give one answer on C-squares and on ICES rectangles."""

import numpy as np
import pytest

from tests.support import any_grid, shared

DATA = shared("data/fbit").parent
SEAS = {
    "North Sea": (any_grid.north_sea, any_grid.NORTH_SEA),
    "Baltic": (any_grid.baltic, any_grid.BALTIC),
}


@pytest.mark.parametrize("sea", SEAS)
def test_the_same_files_on_rectangles(tmp_path, sea):
    read, bounds = SEAS[sea]
    fine, coarse = (any_grid.answer(tmp_path, read(DATA), bounds, grid) for grid in (None, "ices"))
    np.testing.assert_array_less(abs(coarse / fine - 1), [0.03, 0.05, 0.10])


@pytest.mark.parametrize(
    ("sea", "gear"),
    [("North Sea", "OTB"), ("North Sea", "TBB"), ("North Sea", "DRB"), ("Baltic", "OT_DMF")],
)
def test_files_that_were_summed_to_rectangles(tmp_path, sea, gear):
    read, bounds = SEAS[sea]
    effort = read(DATA).query("gear == @gear")
    fine, coarse = (any_grid.answer(tmp_path, x, bounds) for x in (effort, any_grid.summed(effort)))
    np.testing.assert_array_less(abs(coarse / fine - 1), [0.15, 0.07, 0.15])
