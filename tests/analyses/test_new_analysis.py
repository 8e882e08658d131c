"""A new verdict is one declaration and one line in the catalogue, and a run knows none by name."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import geotrawl
from geotrawl.analyses.catalogue import ANALYSES
from geotrawl.models.catalogue import MODELS
from tests.support import HOURS, PIPELINE, ROOT

VERDICT = """
import pandas as pd

from geotrawl.analyses.declaration import Analysis
from geotrawl.core.notes import Note
from geotrawl.core.settings import Settings
from geotrawl.cube.products import Summary

RULE = Note("footprint-rule", "assumed", "The footprint may be {most:,.0f} km².")


class Limit(Settings):
    most_km2: float = 1.0


class Footprint(Analysis[Limit]):
    name, key, title = "footprint", "verdicts.footprint", "The footprint's limit"
    settings_type = Limit

    def summarise(self, study, scene):
        swept = scene.swept_km2.sum()
        table = pd.DataFrame({"swept_km2": [swept], "over": swept > self.settings.most_km2})
        summary = Summary({"footprint": table}, findings=["It was judged."])
        summary.ledger.say(RULE, most=self.settings.most_km2)
        return summary
"""


def test_a_new_verdict_needs_only_its_file_and_its_line(tmp_path):
    package = shutil.copytree(ROOT / "geotrawl", tmp_path / "geotrawl")
    (package / "analyses" / "verdicts" / "footprint.py").write_text(VERDICT, encoding="utf-8")
    catalogue = package / "analyses" / "catalogue.py"
    text = catalogue.read_text(encoding="utf-8").replace("MscScore,\n", "MscScore, Footprint,\n")
    importing = "from geotrawl.analyses.verdicts.footprint import Footprint\n"
    catalogue.write_text(importing + text, encoding="utf-8")
    (tmp_path / "hours.csv").write_text(HOURS)
    halved = '[[scenarios.half.measures]]\nkind = "scale"\nfactor = 0.5\n'
    (tmp_path / "sea.toml").write_text(f"{PIPELINE}{halved}[verdicts.footprint]\nmost_km2 = 9000\n")

    command = [sys.executable, "-m", "geotrawl", "run", "sea.toml", "--output", "out"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""}, check=True)

    results = geotrawl.open_results(tmp_path / "out")
    swept_km2 = (24_000 * 0.087 * 2.7 + 5000 * 0.024 * 6) * 1.852
    table = results.table("footprint")
    assert table["scenario"].tolist() == ["baseline", "half"]
    assert table["swept_km2"].tolist() == pytest.approx([swept_km2, swept_km2 / 2])
    assert table["over"].tolist() == [True, False]
    assert "It was judged." in results.findings
    assert "footprint-rule" in {note.code for note in results.notes}
    assert "The footprint&#39;s limit" in (results.folder / "report.html").read_text("utf-8")


def test_the_run_names_no_model_verdict_or_table():
    names = {model.name for model in MODELS} | {stem for model in MODELS for stem in model.tables}
    names |= {kind.name for kind in ANALYSES if kind.key} | {"verdicts", "zones", "headlines"}
    # The effort is cleaned differently for the data call, so its section keys the cache.
    names -= {"data_call"}
    named = re.compile(rf"""["'.]({"|".join(names)})\b""")
    for path in (ROOT / "geotrawl" / "runs").glob("*.py"):
        assert named.findall(path.read_text(encoding="utf-8")) == [], path.name
