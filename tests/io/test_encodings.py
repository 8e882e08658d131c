"""A few accents among numbers are read rightly, however short the file."""

import random

import pytest

from geotrawl.core.columns import Column, Kind
from geotrawl.core.notes import Ledger
from geotrawl.core.sizes import SIZES
from geotrawl.io.whole_tables import read_table
from geotrawl.runs.document import read_document
from geotrawl.sources.pings import ping_pieces, read_pings
from geotrawl.sources.settings import PingSource
from tests.io.support import TACSAT, pings, write

NAMES = [
    "Thyborøn", "Ærø", "Å", "Sète", "Île d’Yeu", "A Coruña", "Olhão", "Þórshöfn", "Büsum", "Måløy",
    "Guilvinec–Léchiagat", "Cœur", "km²", "54°30.5N", "°", "€", "63 µm", "½", "±2", "É",
]  # fmt: skip
MARKED = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"]
HEADER, *ROWS = TACSAT.splitlines()


@pytest.mark.parametrize("encoding", [*MARKED, "utf-16-le", "utf-16-be"])
def test_short_tables(tmp_path, encoding):
    rng = random.Random(encoding)
    for names in [[name] for name in NAMES] + [rng.sample(NAMES, n) for n in range(2, 20)]:
        separator, line_end = rng.choice(",;\t|"), rng.choice(["\n", "\r\n"])
        rows = [("name", "a"), *((name, str(rng.randrange(2000))) for name in names)]
        text = line_end.join(map(separator.join, rows))
        path = write(tmp_path, text.encode(encoding))
        assert (
            read_table(path, [Column("name", Kind.LABEL), Column("a")], "key")["name"].tolist()
            == names
        )


@pytest.mark.parametrize("encoding", MARKED)
def test_short_pipeline_files(tmp_path, encoding):
    for name in NAMES:
        path = write(tmp_path, f'name = "{name}"'.encode(encoding), "p.toml")
        assert read_document(path) == {"name": name}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(SIZES, "block_bytes", 50_000)
    text = "\n".join([HEADER, *[ROWS[0]] * 5000, ROWS[2]])
    assert pings(write(tmp_path, text.encode(encoding)))["vessel"].iloc[-1] == "Søl 1"


def test_small_files_that_are_read_together_each_have_their_own_encoding(tmp_path):
    paths = [write(tmp_path, TACSAT.encode(name), f"{name}.csv") for name in ("utf-8", "cp1252")]
    (piece,) = ping_pieces(PingSource(kind="pings", path=paths), "effort", together=True)
    vessels = {name for block in read_pings(piece, Ledger()) for name in block.columns["vessel"]}
    assert vessels == {"007", "Søl 1"}
