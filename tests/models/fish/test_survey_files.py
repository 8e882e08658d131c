"""DATRAS's flex file, and its codes for the validity of hauls and species."""

import numpy as np
import pytest

from geotrawl.core.notes import Ledger
from geotrawl.models.fish.datras import read_datras
from geotrawl.models.fish.samples import swept_km2
from tests.io.support import stops
from tests.models.fish.support import haul, length, reasons, write


def read(tmp_path, *files):
    return read_datras([write(tmp_path / f"{n}.csv", rows) for n, rows in enumerate(files)], "key")


def test_a_flex_file_beside_the_exchange_file(tmp_path):
    flex = [
        haul(1, RecordType="FL", SweptAreaWSKM2=0.05, Cal_WingSpread=15),
        haul(2, RecordType="FL", SweptAreaWSKM2=-9, Cal_WingSpread=10),
    ]
    found = read(tmp_path, [haul(1), haul(2), haul(3)], flex, [length(n) for n in (1, 2, 3)])
    np.testing.assert_allclose(swept_km2(found.hauls, None, Ledger()), [0.05, 0.04, 0.08])
    assert reasons(found.ledger) == {"read": 8, "used": 8}


def test_a_station_with_no_oxygen_need_not_be_towed(tmp_path):
    hauls = [haul(1), haul(2, HaulVal="N", HaulDur=0, Distance=0), haul(3, HaulVal="I")]
    found = read(tmp_path, hauls, [length(1)])
    assert (len(found.hauls), found.lengths["haul"].tolist()) == (2, [0])
    assert found.unmeasured.empty


@pytest.mark.parametrize(("code", "used"), [(0, 1), (1, 2), (2, 2), (3, 1), (9, 1)])
def test_species_validity(tmp_path, code, used):
    found = read(tmp_path, [haul(1), haul(2)], [length(1), length(2, SpecVal=code)])
    assert (len(found.lengths), len(found.unmeasured)) == (used, 2 - used)


def test_a_species_code_with_a_thousands_separator(tmp_path):
    with stops("'126.436' is not a species code"):
        read(tmp_path, [haul(1)], [length(1, SpecCode="126.436")])
