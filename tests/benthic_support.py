"""Run a benthic model on a cube, as the pipeline would, without writing anything."""

from dataclasses import replace

import dask
import numpy as np
from scipy import integrate, stats

from geotrawl.case import Case
from geotrawl.models.declaration import Evaluation, Prospect
from geotrawl.pipeline.inputs import FileInputs


def run_model(model, settings, cube, region):
    """Return the maps, by "<folder>/<quantity>" without the model's name, and the summary."""
    parameters, inputs = model.parameters.model_validate(settings), FileInputs(region)
    case = Case(cube, region, inputs)
    model.check(parameters, Prospect(region, inputs, case.years, case.gears, case.gears))
    lazy = model.evaluate(parameters, case)
    values, extras = dask.compute([layer.values for layer in lazy.layers], lazy.extras)
    layers = tuple(replace(each, values=v) for each, v in zip(lazy.layers, values, strict=True))
    maps = {"/".join((*each.folder[1:], each.quantity.name)): each.values.values for each in layers}
    return maps, model.summarise(parameters, case, Evaluation(layers, extras))


def series(values):
    """Shape yearly values, or (year, gear) ones, as one cell's part of a cube."""
    values = np.asarray(values, dtype=float)
    return values.reshape(len(values), -1, 1, 1)


def gamma_mean(response, effort, beta):
    """Average a response over Gamma-distributed rates, by adaptive quadrature."""
    rates = stats.gamma(effort / beta, scale=beta)
    return integrate.quad_vec(lambda q: response(rates.ppf(q)), 0, 1, epsabs=1e-5, epsrel=1e-5)[0]


def texts(summary, kind):
    return " ".join(note.text for note in summary.ledger.notes if note.kind == kind)
