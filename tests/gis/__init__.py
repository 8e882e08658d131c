"""Tests in headless QGIS. The `*_in_qgis.py` scripts run in its Python, and print what they see."""

import json
from pathlib import Path

from tests.support.outputs import run_in_qgis


def seen_by(script, *arguments):
    printed = run_in_qgis(Path(__file__).with_name(script), *arguments)
    return json.loads(printed.splitlines()[-1])
