"""Small cases for the tests of scenarios, with no pipeline around them."""

from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from geotrawl.analyses.scenarios import apply_scenario, check_scenarios, drawn_outlines
from geotrawl.core.notes import Ledger
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.maps import as_maps, cube_from_maps
from geotrawl.models.declaration import Prospect
from geotrawl.scenarios import Scenario
from geotrawl.scenarios.summary import summarise
from tests.support import cube_of


class PlainInputs:
    """Takes numbers as they are, and reads polygons as one line of WKT each."""

    def __init__(self):
        self.ledger = Ledger()

    def field(self, value, key, limits=(None, None)):
        return value

    def polygons(self, source, key, name_column=None):
        return _polygons_of(source.path.read_text(encoding="utf-8"))

    sites = polygons


@cache
def _polygons_of(text):
    return {str(number): shapely.from_wkt(line) for number, line in enumerate(text.splitlines(), 1)}


def polygon_file(folder, *boxes):
    path = folder / f"area_{len(list(folder.iterdir()))}.wkt"
    path.write_text("\n".join(shapely.box(*box).wkt for box in boxes), encoding="utf-8")
    return str(path)


def case_of(sar, beta=0.0, **options):
    return Case(*cube_of(sar, beta, **options), PlainInputs())


def row_of(*sar, years=1, **options):
    """Return a case of one gear on a row of equal rectangles, from 2°E."""
    return case_of(np.tile(np.array(sar, dtype=float), (years, 1, 1, 1)), **options)


def divided(case, outlines):
    """Return a case with further outlines, whose parts share each cell's effort by area."""
    if not outlines:
        return case
    region, maps = case.region.divided_by(outlines), as_maps(case.cube, case.region)
    by_gear = {name: maps[name].values for name in maps.coords if name.endswith(("_m", "_kn"))}
    variables = {name: values.data for name, values in maps.items()}
    cube = cube_from_maps(region, case.years, case.gears, variables, **by_gear)
    return replace(case, cube=cube, region=region)


def check(case, *measures, projection=None, tracks=False):
    """Return the scenario, and the case divided at its outlines."""
    scenario = Scenario.model_validate({"measures": measures})
    case = divided(case, scenario.outlines("plan", case.inputs))
    prospect = Prospect(case.region, case.inputs, case.years, case.gears, case.gears)
    check_scenarios({"plan": scenario}, projection, prospect, tracks=tracks)
    return scenario, case


def under(case, *measures, default_beta=0.0):
    """Return (case, summary) under some measures."""
    scenario, case = check(case, *measures)
    case = divided(case, drawn_outlines({"plan": scenario}, case, Runner()))
    outcome = apply_scenario("plan", scenario, case, Runner(), default_beta=default_beta)
    return outcome.case, summarise(scenario, outcome)


def maps_of(case):
    return as_maps(case.cube, case.region).compute(scheduler="sync")


def cube_under(case, *measures, **options):
    return maps_of(under(case, *measures, **options)[0])


def notes(summary, kind):
    return " ".join(note.text for note in summary.ledger.notes if note.kind == kind)
