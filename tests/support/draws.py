"""Run a model and its draws on a cube, as a pipeline does but without any files written."""

from geotrawl.analyses.uncertainty.distributions import Uncertainty, separate_distributions
from geotrawl.analyses.uncertainty.draws import plan_draws, run_draws
from geotrawl.core.errors import Problems
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.io.inputs import FileInputs
from geotrawl.library.lookup import Lookup, fleet_of
from geotrawl.models.declaration import Prospect
from tests.support import cube_of
from tests.support.models import assess_parts


def case_of(sar, beta=0.0, **options):
    cube, region = cube_of(sar, beta, **options)
    return Case(cube, region, FileInputs(region))


def prospect_of(case):
    return Prospect(case.region, case.inputs, case.years, case.gears, case.gears)


def planned(model, section, case, **settings):
    """Return the section with central values, and its draws."""
    problems = Problems()
    central, found = separate_distributions({model.name: section}, problems)
    problems.raise_any()
    section, validate = central[model.name], model.parameters.model_validate
    stated, prospect = found.get(model.name, {}), prospect_of(case)
    uncertainty = Uncertainty(**settings) if settings else None
    model.complete(validate(section), lookup := Lookup(fleet_of(case.gears)))
    return section, plan_draws(model, lookup, section, stated, uncertainty, prospect, validate)


def spread_of(model, section, case, *, workers=1, baseline=None, **settings):
    central, draws = planned(model, section, case, **settings)
    return run_draws(draws, case, *assess_parts(model, central, case), Runner(workers), baseline)
