"""Every public equation, on labelled and lazy arrays, against its own result on plain ones."""

import inspect
import pickle
from importlib import import_module

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from affine import Affine

from geotrawl import coverage
from geotrawl.grid import Grid
from geotrawl.models import benthos, fish, overfishing, rotation, size_spectrum
from geotrawl.models.catalogue import MODELS
from tests.support import refuse_to_compute

PACKAGES = ["geotrawl.coverage", "geotrawl.grid", *(f"geotrawl.models.{m.name}" for m in MODELS)]
OWNERS = {
    "Grid": Grid.covering((0, 50, 4, 56)),
    "Stock": rotation.Stock.of(),
    "Community": size_spectrum.Community.from_table(),
    "LifeHistory": rotation.LifeHistory(),
}
# Most sizes are equal, so that a mistaken axis gives a wrong number rather than an error.
LABELS = {
    "year": [2019, 2020, 2021],
    "lat": [55.0, 54.0, 53.0],
    "lon": [1.0, 2.0, 3.0],
    "taxon": ["sponge", "crab", "worm"],
    "gear": ["OTB", "TBB", "DRB"],
    "age": [1, 2, 3],
    "cell": [7, 8, 9],
    "passes": [0, 1, 2, 3, 4],
    "sample": list("abcde"),
    "site": list("pqrst"),
    "pair": list(range(10)),
    "size_class": list(range(37)),
}
RANDOM = np.random.default_rng(1)


def over(dims, low=0.1, high=0.9, values=None):
    coords = {dim: LABELS[dim] for dim in dims.split()}
    shape = [len(labels) for labels in coords.values()]
    values = RANDOM.uniform(low, high, shape) if values is None else values
    return xr.DataArray(values, coords, list(coords))


def maps(count):
    return [over("lat lon") if n % 2 == 0 else over("lon") for n in range(count)]


MAP, YEARS, HISTOGRAM = "lat lon", "year lat lon", over("lat lon passes") ** 6
PLACES = [over(MAP, 0, 5), over("lon", 51, 57)]
TAXA = [over("taxon"), over("lon taxon"), over("taxon"), over("taxon")]
BY_CLASS = "lat lon size_class"

# Each equation's arguments in the order of its plain form, and the dimensions of its results.
CASES = {
    "beta_by_likelihood": ([HISTOGRAM], MAP),
    "beta_by_moments": ([HISTOGRAM], MAP),
    "beta_from_pings": ([HISTOGRAM, over("lon")], MAP),
    "beta_from_variance": (maps(2), MAP),
    "count_passes": (
        [*(over("sample", 0, 90) for _ in range(4)), 20, (9, 8), Affine(10, 0, 0, 0, -10, 90)],
        "y x",
    ),
    "fit_zero_truncated": ([over("passes")], "", ""),
    "pass_probability": ([2, *maps(2)], MAP),
    "untrawled_share": (maps(2), MAP),
    "Grid.locate": (PLACES, MAP),
    "Grid.unwrap": ([over(MAP, 300, 400)], MAP),
    "csquare_code": ([*PLACES, 0.001], MAP),
    "rectangle_code": (PLACES, MAP),
    "biomass_trajectory": ([over(YEARS), *maps(2), over(YEARS)], YEARS),
    "critical_effort": (maps(2), MAP),
    "depletion_rate": (maps(2), MAP),
    "hot_spots_equilibrium": (maps(5), MAP),
    "hot_times_equilibrium": (maps(3), MAP),
    "logistic_step": (maps(4), MAP),
    "mobile_equivalent": ([over(MAP), over(MAP), over("lon", 1, 3)], MAP, MAP),
    "random_depletion_survival": (maps(3), MAP),
    "recovery_rate": (maps(3), MAP),
    "simulate_pixels": ([over("year"), 0.3, 0.2], "year pixel"),
    "annual_catch": ([over("cell"), over("gear cell"), over("gear cell")], "gear cell"),
    "biomass_kg": (maps(4), MAP),
    **dict.fromkeys(["co2_released", "disturbed_carbon", "reached_carbon"], (maps(3), MAP)),
    "landed_share": (maps(2), MAP),
    "retention": (maps(3), MAP),
    "trawl_frequency": (maps(4), MAP),
    "age_equilibrium": ([over(MAP), over("age"), over("lon age"), over("age")], MAP, MAP),
    "community_production": ([over(MAP), *TAXA], MAP),
    "community_threshold": (TAXA, "lon"),
    "effective_effort": ([over("year cell"), 0.3, 0.2, 0.5, over("cell")], "year"),
    "equilibrium_biomass": (maps(4), MAP),
    "production": (maps(3), MAP),
    "threshold_effort": (maps(3), MAP),
    "Stock.result": ([over(MAP), over(MAP)], MAP, MAP, MAP),
    "follow_cohorts": ([over(YEARS)], YEARS, YEARS, YEARS),
    "meat_weight": ([over(MAP, 1, 9)], MAP),
    "per_recruit": ([over(MAP), 3], MAP, MAP, MAP),
    "yield_loss": ([over(MAP), [1, 4]], "period lat lon"),
    "cumulative_biomass": (maps(3), MAP),
    "l1_state": (maps(3), MAP),
    "median_longevity": (maps(2), MAP),
    "relative_benthic_state": (maps(4), MAP),
    "sensitive_state": (maps(4), MAP),
    "Community.by_weight_class": ([over(BY_CLASS)], None, "lat lon weight_class"),
    "Community.steady_biomass": ([over(MAP)], BY_CLASS),
    "Community.steady_production": ([over(MAP)], BY_CLASS),
    "Community.step": ([over(BY_CLASS), over("lon"), 2], BY_CLASS),
    "Community.turnover": ([over(MAP)], BY_CLASS),
    "bray_curtis": ([over("site taxon")], "pair"),
    "competition": (maps(2), MAP),
    "natural_mortality": (maps(2), MAP),
    "normalise": (maps(2), MAP),
    "ordinate": ([over("pair")], "site axis", ""),
    "specific_growth": (maps(3), MAP),
    "trawl_mortality": ([over("lon", values=["hard", "soft", "hard"]), over(MAP, 1, 9e3)], MAP),
}
ALONG_AN_AXIS = {
    *("beta_by_likelihood", "beta_by_moments", "beta_from_pings", "fit_zero_truncated"),
    *("count_passes", "biomass_trajectory", "simulate_pixels", "annual_catch", "follow_cohorts"),
    *("age_equilibrium", "community_production", "community_threshold", "effective_effort"),
    *("Community.by_weight_class", "Community.step", "bray_curtis", "ordinate"),
}
OF_ONE_VALUE = {
    "csquare_bounds": [over("lon", values=["7501:114", "1500:3", "1500"])],
    "rectangle_bounds": [over("lon", values=["37F3", "38F4", "37F31"])],
    "fmax": [over("lon", values=[1, 2, 5])],
    "growth_line": [over("lon"), 500.0],
}
# These return estimates or a table rather than arrays, so they cannot be lazy.
FITTERS = {
    "fit_depletion": [over("sample"), over("sample", values=np.arange(5))],
    "alpha_from_ages": [over("age"), over("age"), 0.2],
    "fit_alpha": [over("sample"), over("sample"), 1.0],
    "fit_discrete_growth": [over("sample"), over("sample"), 1.0],
    "fit_growth": [over("sample", values=np.arange(5)), over("sample").cumsum(), 5.0],
    "fit_mortality": [over("sample"), over("sample")],
    "bioenv": [over("pair"), pd.DataFrame(RANDOM.random((5, 2)), columns=["mud", "depth"])],
}
TAKE_NO_ARRAYS = {
    *("Grid.area_km2", "Grid.codes", "Grid.covering", "Stock.of", "published_classes"),
    *("Community.from_table", "Community.turnover_line"),
}


def public():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            if not inspect.isclass(value):
                yield name, value
                continue
            for member in (m for m in vars(value) if not m.startswith(("_", "model_"))):
                if inspect.isroutine(vars(value)[member]) and callable(getattr(value, member)):
                    yield f"{name}.{member}", getattr(OWNERS[name], member)


PUBLIC = dict(public())


def each(change, arguments):
    return [change(a) if isinstance(a, xr.DataArray) else a for a in arguments]


def scrambled(array):
    """The same data, with the dimensions reversed and each one's labels in another order."""
    shifts = {dim: int(RANDOM.integers(1, 3)) for dim in array.dims if dim != "site"}
    return array.roll(shifts, roll_coords=True).T


def listed(result):
    return result if isinstance(result, tuple) else (result,)


def assert_same(actual, expected):
    if np.asarray(expected).dtype.kind == "U":
        np.testing.assert_array_equal(actual, expected)
    else:
        np.testing.assert_allclose(actual, expected, rtol=1e-7)


def test_no_public_equation_is_forgotten():
    assert set(PUBLIC) == {*CASES, *OF_ONE_VALUE, *FITTERS, *TAKE_NO_ARRAYS}
    for name in TAKE_NO_ARRAYS:
        parameters = inspect.signature(PUBLIC[name]).parameters.values()
        assert not [p for p in parameters if "array" in str(p.annotation).lower()]
    for name, function in PUBLIC.items():
        if "." not in name:
            assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("name", CASES)
def test_labels_are_heeded_and_kept_and_nothing_is_computed_early(name):
    (arguments, *dims), equation = CASES[name], PUBLIC[name]
    expected = listed(equation(*each(np.asarray, arguments)))
    shuffled = each(scrambled, arguments)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = listed(equation(*each(lambda a: a.chunk(int(RANDOM.integers(2, 4))), shuffled)))
    for results in (listed(equation(*shuffled)), lazy):
        for result, plain, names in zip(results, expected, dims, strict=True):
            if names is not None:
                assert isinstance(result.data, da.Array) == (results is lazy)
                known = {dim: LABELS[dim] for dim in names.split() if dim in LABELS}
                known = {} if name == "ordinate" else known
                result = result.sel(known).transpose(*names.split())
            assert_same(result, plain)


@pytest.mark.parametrize("name", CASES)
def test_bare_dask_arrays_are_read_by_position(name):
    arguments, equation = CASES[name][0], PUBLIC[name]
    results = listed(equation(*each(lambda a: da.from_array(a.values, 2), arguments)))
    for result, plain in zip(results, listed(equation(*each(np.asarray, arguments))), strict=True):
        assert isinstance(result, da.Array) == (name not in ALONG_AN_AXIS)
        assert_same(np.asarray(result), plain)


@pytest.mark.parametrize("name", OF_ONE_VALUE)
def test_a_function_of_one_value_is_applied_to_each(name):
    array, *others = OF_ONE_VALUE[name]
    with dask.config.set(scheduler=refuse_to_compute):
        results = listed(PUBLIC[name](scrambled(array).chunk(2), *others))
    for lon, value in zip(LABELS["lon"], array.values.tolist(), strict=True):
        assert_same([r.sel(lon=lon).values for r in results], listed(PUBLIC[name](value, *others)))


@pytest.mark.parametrize("name", FITTERS)
def test_a_fitter_pairs_its_samples_by_label(name):
    first, *others = FITTERS[name]
    expected = listed(PUBLIC[name](*each(np.asarray, FITTERS[name])))[0]
    result = listed(PUBLIC[name](scrambled(first).chunk(2), *others))[0]
    if name == "bioenv":
        pd.testing.assert_frame_equal(result, expected)
    else:
        assert getattr(result, "value", result) == pytest.approx(
            getattr(expected, "value", expected), rel=1e-5
        )
    with pytest.raises(ValueError, match="Select"):
        PUBLIC[name](first * over("taxon"), *others)


def test_a_trajectory_is_the_logistic_solution_and_keeps_the_map_as_it_was_given():
    crs = xr.DataArray(0, attrs={"crs_wkt": "WGS 84"})
    effort = over("lat lon year", 2, 2).assign_coords(spatial_ref=crs).assign_attrs(units="1/yr")
    result = benthos.biomass_trajectory(effort.isel(year=[2, 0, 1]), 0.3, 0.2)
    growth = 0.3 * 0.2 / -np.log(0.8)
    net, years = growth - 0.4, np.array([3, 1, 2])
    assert_same(result[0, 0], net / (growth + (net - growth) * np.exp(-net * years)))
    assert (result.dims, result.attrs) == (effort.dims, {})
    assert result.spatial_ref.attrs == crs.attrs
    assert pickle.loads(pickle.dumps(benthos.recovery_rate(effort.chunk(), 0.2, 0))).notnull().all()


def test_other_dimensions_broadcast_around_the_special_ones():
    effort, recovery = over(YEARS), over("taxon")
    result = benthos.biomass_trajectory(effort, recovery, over("year", 0.2, 0.2))
    plain = benthos.biomass_trajectory(effort.values, recovery.values[1], 0.2)
    assert_same(result.sel(taxon="crab"), plain)
    biomass, frequency = over(YEARS), over("lon gear year lat")
    catch = fish.annual_catch(biomass, frequency, 0.3).sel(year=2020).transpose("gear", "lat", ...)
    swept = frequency.sel(year=2020).transpose("gear", "lat", "lon").values.reshape(3, 9)
    plain = fish.annual_catch(biomass.values[1].ravel(), swept, 0.3)
    assert_same(catch.values.reshape(3, 9), plain)
    result = overfishing.effective_effort(effort, recovery, 0.2, 0.5).sel(taxon="crab")
    plain = overfishing.effective_effort(effort.values.reshape(3, 9), recovery.values[1], 0.2, 0.5)
    assert_same(result, plain)


def test_plain_arrays_beside_labelled_ones_keep_numpys_rule():
    effort, lists = over(YEARS)[:2], ([0.2, 0.5, 0.9], [0.1, 0.2, 0.3], 0.5)
    for equation, arguments in [
        (benthos.biomass_trajectory, [effort, over(MAP).values, np.array([[[0.1]], [[0.2]]])]),
        (benthos.biomass_trajectory, [effort.values, over(MAP), 0.2, effort.values]),
        (benthos.biomass_trajectory, [xr.DataArray(effort.values), 0.3, 0.2]),
        (overfishing.community_production, [effort, *lists]),
        (overfishing.community_production, [effort, 0.2, 0.1, 0.5]),
        (fish.annual_catch, [over("cell"), RANDOM.random((2, 3)), [[0.1], [0.2]]]),
    ]:
        assert_same(equation(*arguments), equation(*each(np.asarray, arguments)))


def test_coordinates_give_the_bins_the_tows_and_the_sites():
    sparse = xr.DataArray([2, 5, 1], {"passes": [4, 0, 1]})
    assert_same(coverage.beta_by_moments(sparse), coverage.beta_by_moments([5, 1, 0, 0, 2]))
    catches = xr.DataArray(0.8 ** np.array([5, 0, 2]), {"tow": [5, 0, 2]})
    assert benthos.fit_depletion(catches).value == pytest.approx(0.2)
    pairs, table = size_spectrum.bray_curtis(over("taxon site")), FITTERS["bioenv"][1]
    ranked = size_spectrum.bioenv(pairs, table.set_axis(LABELS["site"])[::-1])
    pd.testing.assert_frame_equal(ranked, size_spectrum.bioenv(pairs.values, table))
    assert list(size_spectrum.ordinate(pairs)[0].site) == LABELS["site"]


def test_a_made_dimension_may_share_its_name_with_one_that_is_used_up():
    ends = [xr.DataArray(RANDOM.uniform(0, 90, (2, 3)), {"y": [2, 1], "x": [5, 6, 7]})] * 2
    ends += [end + 30 for end in ends]
    raster = (20, (9, 8), Affine(10, 0, 0, 0, -10, 90))
    for given in (ends, [end.chunk(1) for end in ends]):
        counts = coverage.count_passes(*given, *raster)
        assert_same(counts, coverage.count_passes(*each(np.asarray, ends), *raster))
        assert counts["y"][0] == 85


@pytest.mark.parametrize(
    ("effort", "recovery", "message"),
    [
        (over(MAP), 0.3, "none is called 'year'"),
        (over(YEARS).rename(year="t"), 0.3, "none is called 'year'"),
        (over(YEARS).rename(year="a", lat="b"), 0.3, "none is called 'year'"),
        (over(YEARS).rename(lat="time"), 0.3, "could be it"),
        (over(YEARS)[::2], 0.3, "without a gap"),
        (over(YEARS), over("year"), "recovery cannot vary along 'year'"),
        (over(YEARS), over("lon")[:2], "differ along 'lon'"),
        (over(YEARS), over("lon").assign_coords(lon=[1, 2, 4]), "differ along 'lon'"),
        (over(YEARS), [0.1, 0.2, 0.3], "Give it as a DataArray"),
        (over(YEARS), np.ones((2, 3, 3)), "Give it as a DataArray"),
    ],
)
def test_what_is_ambiguous_is_refused(effort, recovery, message):
    with pytest.raises(ValueError, match=message):
        benthos.biomass_trajectory(effort, recovery, 0.2)
