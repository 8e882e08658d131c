"""Run a model on a cube, as the pipeline would, without writing anything."""

from dataclasses import replace

import numpy as np
from scipy import integrate, stats

from geotrawl.core.runner import in_this_task
from geotrawl.cube.case import Case
from geotrawl.cube.maps import to_map
from geotrawl.io.inputs import FileInputs
from geotrawl.runs.in_memory import evaluate_case


def assess_parts(model, settings, case):
    """Return a model's computed evaluation and its summary, by the way that `evaluate` takes."""
    parameters, lazy = evaluate_case(model, settings, case)
    evaluation = lazy.computed(in_this_task)
    return evaluation, model.summarise(parameters, case, evaluation)


def assess(model, settings, case):
    """As `assess_parts`, with the layers as maps."""
    results = assess_parts(model, settings, case)
    return tuple(
        replace(each, layers=[as_map(layer, case.region) for layer in each.layers])
        for each in results
    )


def as_map(layer, region):
    if "part" not in layer.values.dims:
        return layer
    return replace(layer, values=to_map(layer.values, region, layer.quantity.adds_up))


def by_name(layers):
    return {"/".join(layer.key[1:]): layer.values.values for layer in layers}


def run_model(model, settings, cube, region):
    """Return the maps, by "<folder>/<quantity>" without the model's name, and the summary."""
    evaluation, summary = assess(model, settings, Case(cube, region, FileInputs(region)))
    return by_name(evaluation.layers), summary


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
