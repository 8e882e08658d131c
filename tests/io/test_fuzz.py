"""Damaged files give a result or an `InputError`, never another exception or a warning."""

import gzip
import io
import os
import random
from contextlib import suppress

import pandas as pd
import pytest

from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger
from geotrawl.drafting.draft import draft_pipeline
from geotrawl.effort.track_rules import read_harbours
from geotrawl.grid import Grid
from geotrawl.io.spatial.cell_maps import read_cell_maps
from tests.io.support import EFLALO, HOURS, TACSAT, gridded, logbooks, pings, rows, tows, write

ROUNDS = int(os.environ.get("GEOTRAWL_FUZZ_ROUNDS", "40"))
TOKENS = [
    *(
        b'" "" , ; \t | \n \r \r\n \x00 \xff \xef\xbb\xbf # - . : / NA NK C Total inf nan'.split(
            b" "
        )
    ),
    *(b"-1 0 99 181 91 1e308 1e-320 1e999 4E+10 40000 1,234 1.234 99999999999999999999".split()),
    *(b"31/02/2020 13/13/13 0000-00-00 9999-12-31 25:61 2020-03-29T02:30+99:99 1500:143".split()),
    *(text.encode() for text in ("", " ", "54°61'N", "٣", "²", "−", "9" * 400)),
]
CENTRES = (
    "lon,lat,date,hours,type\n3.5,54.25,2020-01-01,1,a\n4.5,54.25,2020,2,b\n4.5,54.25,2020,3,c\n"
)
TOWS = (
    "vessel,start_time,end_time,start_lon,start_lat,end_lon,end_lat,width_m,speed,year\n"
    "A,2020-03-14 10:00,2020-03-14 12:00,3,54,3.1,54.1,80,3,2020\n"
    "B,14/03/2020 10:00,14/03/2020 12:00,3,54,3.1,54.1,80,3,2020\n"
)


def maps(path, ledger):
    read_cell_maps(path, [Column("hours")], Grid.covering((-8, 50, 9, 60)), "key")


READERS = {
    "pings": (TACSAT, lambda path, ledger: len(pings(path, ledger, time_zone="Europe/Oslo"))),
    "logbooks": (EFLALO, lambda path, ledger: len(logbooks(path, ledger))),
    "tows": (TOWS, lambda path, ledger: len(tows(path, ledger))),
    "rectangles": (HOURS, lambda path, ledger: gridded(path, ledger)["rows"].sum()),
    "centres": (CENTRES, lambda path, ledger: gridded(path, ledger, gear="OTB")["rows"].sum()),
    "maps": (HOURS, maps),
    "harbours": (CENTRES, lambda path, ledger: read_harbours(path, ledger).empty or None),
    "init": (TACSAT, lambda path, ledger: draft_pipeline([path]) and None),
}


def spoil(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at = rng.randrange(len(data) + 1)
        fields = data.split(b",")
        fields[rng.randrange(len(fields))] = token = rng.choice(TOKENS)
        data = rng.choice(
            [
                b",".join(fields),
                b",".join(fields),
                data[:at] + token + data[at:],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[at + rng.randrange(40) :],
                data.replace(rng.choice(data.split(b",")) or b",", token),
            ]
        )
    return data


def packed(text, rng):
    """Return a table in a container, or as it is."""
    buffer, frame = io.BytesIO(), pd.read_csv(io.StringIO(text), dtype=str)
    form = rng.random()
    if form < 0.04:
        frame.to_parquet(buffer)
    elif form < 0.06:
        frame.to_excel(buffer, index=False)
    elif form < 0.1:
        buffer.write(gzip.compress(text.encode(), mtime=0))
    elif form < 0.15:
        buffer.write(text.encode("utf-16"))
    return buffer.getvalue() or text.encode()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("reader", READERS)
def test_damaged_files(tmp_path, reader):
    text, read = READERS[reader]
    results = 0
    for seed in range(ROUNDS):
        rng, ledger = random.Random(f"{reader} {seed}"), Ledger()
        path = write(tmp_path, spoil(packed(text, rng), rng), f"{seed}.csv")
        with suppress(InputError):
            kept = read(path, ledger)
            results += 1
            if kept is not None:
                counts = rows(ledger)
                assert counts.pop("read") == kept + sum(counts.values()), path.read_bytes()
    assert 0 < results < ROUNDS
