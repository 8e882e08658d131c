"""Small cases for the tests of scenarios, with no pipeline around them."""

import numpy as np
import shapely

from geotrawl.case import Case
from geotrawl.models.declaration import Prospect
from geotrawl.pipeline.scenarios import apply_scenario, check_scenarios
from geotrawl.runtime.runner import Runner
from geotrawl.scenarios import Scenario
from tests.support import cube_of


class PlainInputs:
    """Takes numbers as they are, and reads polygons as one line of WKT each."""

    def field(self, value, key, limits=(None, None)):
        return value

    def polygons(self, path, key, name_column=None):
        lines = path.read_text(encoding="utf-8").splitlines()
        return {str(number): shapely.from_wkt(line) for number, line in enumerate(lines, 1)}


def polygon_file(folder, *boxes):
    path = folder / f"area_{len(list(folder.iterdir()))}.wkt"
    path.write_text("\n".join(shapely.box(*box).wkt for box in boxes), encoding="utf-8")
    return str(path)


def case_of(sar, beta=0.0, **options):
    return Case(*cube_of(sar, beta, **options), PlainInputs())


def row_of(*sar, years=1, **options):
    """Return a case of one gear on a row of equal rectangles, from 2°E."""
    return case_of(np.tile(np.array(sar, dtype=float), (years, 1, 1, 1)), **options)


def check(case, *measures, projection=None, tracks=False):
    scenario = Scenario.model_validate({"measures": measures})
    prospect = Prospect(case.region, case.inputs, case.years, case.gears, case.gears)
    check_scenarios({"plan": scenario}, projection, None, prospect, tracks=tracks)
    return scenario


def under(case, *measures, default_beta=0.0):
    """Return (case, summary) under some measures."""
    scenario = check(case, *measures)
    return apply_scenario("plan", scenario, case, Runner(), default_beta=default_beta)


def cube_under(case, *measures, **options):
    return under(case, *measures, **options)[0].cube.compute(scheduler="sync")


def notes(summary, kind):
    return " ".join(note.text for note in summary.ledger.notes if note.kind == kind)
