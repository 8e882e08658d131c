"""What holds for every model in the catalogue, with the demo's parameters on a small fleet."""

from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr

import geotrawl
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.maps import as_maps, cube_from_maps, map_layer
from geotrawl.models.catalogue import MODELS
from geotrawl.runs.cache import open_cache
from geotrawl.runs.config import load_pipeline
from geotrawl.runs.document import read_document
from geotrawl.runs.plan import count_effort, make_plan
from tests.support import ROOT, by_rows, refuse_to_compute

pytestmark = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


@pytest.fixture(scope="module")
def small_demo(private_cache):
    tables = read_document(ROOT / "pipelines" / "demo.toml")
    tables["simulate"] |= {"vessels": 10, "years": [2020, 2021]}
    tables["region"]["grid"] = 0.25
    tables["models"]["carbon"] = {
        "stock_t_km2": 9000,
        "remineralisation_rate": 1,
        "labile_share": 0.5,
    }
    with open_cache() as cache:
        plan = make_plan(load_pipeline(tables, "demo", ROOT, cache), cache, Runner())
        cube = count_effort(plan, cache, Runner()).cube(plan.region)
    return plan.pipeline.sections.models, Case(cube, plan.region, plan.inputs, persistence=0.5)


@pytest.fixture
def evaluate(small_demo, model):
    """Return the model's computed maps for a changed copy of the cube."""
    parameters, case = small_demo

    def maps(change=lambda cube: cube):
        changed = replace(case, cube=change(case.cube))
        with dask.config.set(scheduler=refuse_to_compute):
            layers = model.evaluate(getattr(parameters, model.name), changed).layers
        assert layers
        values = dask.compute(*(map_layer(layer, case.region).values for layer in layers))
        return {(a.folder, a.quantity): v for a, v in zip(layers, values, strict=True)}

    return maps


def test_maps_are_declared_in_range_and_blank_on_land(small_demo, model, evaluate):
    land = small_demo[1].region.sea_km2 == 0
    assert land.any()
    for (folder, quantity), values in evaluate().items():
        assert folder[0] == model.name
        assert quantity.name in {declared.name for declared in model.quantities}
        assert np.isnan(values.values[..., land]).all()
        known = values.values[~np.isnan(values.values)]
        low, high = quantity.limits
        assert known.size
        assert np.isfinite(known).all()
        assert low is None or known.min() >= low
        # ICES's sum over longevity is not normalised, and can pass 1 by up to 0.0002.
        assert high is None or known.max() <= high + (2e-4 if model.name == "seabed_state" else 0)


def test_maps_do_not_depend_on_chunks_or_on_the_order_of_gears(small_demo, evaluate):
    expected = evaluate()
    for change in (
        lambda c: by_rows(c, small_demo[1].region, 3),
        lambda c: c.isel(gear=slice(None, None, -1)),
    ):
        for key, values in evaluate(change).items():
            np.testing.assert_allclose(values, expected[key], rtol=1e-9, atol=1e-12)


def test_a_gear_that_removes_nothing_leaves_the_unfished_state(model, evaluate):
    def harmless(cube):
        zeros = np.zeros((cube.sizes["year"], cube.sizes["gear"]))
        first = cube.isel(year=0, drop=True)
        past = {f"past_{name}": 0 * first[name] for name in ("sar", "beta", "beta_all")}
        return cube.assign(**past, depletion_factor=xr.Variable(("year", "gear"), zeros))

    fished, spared = evaluate(), evaluate(harmless)
    changed = any(not values.equals(fished[key]) for key, values in spared.items())
    assert changed == (model.name != "fish")  # a lighter gear catches as much
    for (folder, quantity), values in spared.items():
        if quantity.state and "l1" not in quantity.name:  # L1 counts passes, whatever they remove
            np.testing.assert_allclose([values.min(), values.max()], 1, 1e-9, err_msg=str(folder))


def test_evaluate_gives_the_pipelines_maps_from_a_plain_dataset(small_demo, model, evaluate):
    parameters, case = small_demo
    maps = as_maps(case.cube, case.region).assign_attrs(persistence=case.persistence)

    def shared_by_area(cube):
        by_gear = {name: maps[name].values for name in maps.coords if name.endswith(("_m", "_kn"))}
        variables = {name: values.data for name, values in maps.items()}
        found = cube_from_maps(case.region, case.years, case.gears, variables, **by_gear)
        return found.assign_attrs(cube.attrs)

    settings = getattr(parameters, model.name).model_dump(exclude_unset=True)
    # A Dataset has no habitats.
    settings.get("taxa", {}).pop("bivalve", None)
    shuffled = maps.isel(lat=slice(None, None, -1)).transpose("lon", "gear", "lat", "year")
    found = geotrawl.evaluate(model.name, shuffled, **settings)
    for (folder, quantity), expected in evaluate(shared_by_area).items():
        if "bivalve" not in folder:
            values = found.get(f"{quantity.name}_by_metier", found[quantity.name])
            values = values.sel({model.subject: folder[1]}) if folder[1:] else found[quantity.name]
            assert values.dims == ("lon", "lat", "year")
            np.testing.assert_allclose(values.T[:, ::-1], expected, rtol=1e-9)
