"""Run a model and its draws on a cube, as a pipeline does but without any files written."""

from dataclasses import replace

from geotrawl.assessment.distributions import Uncertainty, separate_distributions
from geotrawl.case import Case
from geotrawl.errors import Problems
from geotrawl.models.declaration import Evaluation, Prospect
from geotrawl.pipeline.draws import plan_draws, run_draws
from geotrawl.pipeline.inputs import FileInputs
from geotrawl.pipeline.runner import Runner
from tests.support import cube_of


def case_of(sar, beta=0.0, **options):
    cube, region = cube_of(sar, beta, **options)
    return Case(cube, region, FileInputs(region))


def prospect_of(case):
    return Prospect(case.region, case.inputs, case.years, case.gears, case.gears)


def assess(model, section, case):
    """Return the computed evaluation and its summary."""
    parameters = model.parameters.model_validate(section)
    model.check(parameters, prospect_of(case))
    lazy = model.evaluate(parameters, case)
    values, extras = Runner().compute("", ([x.values for x in lazy.layers], dict(lazy.extras)))
    layers = tuple(replace(x, values=v) for x, v in zip(lazy.layers, values, strict=True))
    evaluation = Evaluation(layers, extras)
    return evaluation, model.summarise(parameters, case, evaluation)


def by_name(layers):
    return {"/".join([*x.folder[1:], x.quantity.name]): x.values.values for x in layers}


def planned(model, section, case, **settings):
    """Return the section with central values, and its draws."""
    problems = Problems()
    central, found = separate_distributions({model.name: section}, problems)
    problems.raise_any()
    section, validate = central[model.name], model.parameters.model_validate
    stated, prospect = found.get(model.name, {}), prospect_of(case)
    uncertainty = Uncertainty(**settings) if settings else None
    parameters = validate(section)
    return section, plan_draws(model, parameters, section, stated, uncertainty, prospect, validate)


def spread_of(model, section, case, *, workers=1, baseline=None, **settings):
    central, draws = planned(model, section, case, **settings)
    return run_draws(draws, case, *assess(model, central, case), Runner(workers), baseline)
