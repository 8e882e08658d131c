"""The verdict on each species, on SIMULATED surveys and against published reference points."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.models.fish.life_history import LifeHistory, life_history
from geotrawl.models.fish.samples import resampled
from geotrawl.models.fish.species import built_in
from tests.models.fish.support import COD, PLAICE, RAY, haul, length, write
from tests.support import shared
from tests.support.runs import run

RECTANGLES = ["37F2", "37F3", "37F4", "37F5"]
HALF = {"measures": [{"kind": "scale", "factor": 0.5}]}


def cohort(life, fishing):
    """Follow a cohort through time in small steps, and add up its mature weight."""
    step, age = 0.002, np.arange(0, 12 / life.k, 0.002)
    size = life.linf_cm - (life.linf_cm - life.lmet_cm) * np.exp(-life.k * (age + step / 2))
    place = (size - life.lmet_cm).astype(int)
    middle = life.lmet_cm + place + 0.5
    dying = life.k * (middle / life.linf_cm) ** -1.5 + fishing[place]
    alive = np.exp(-step * (np.cumsum(dying) - dying / 2))
    mature = 1 / (1 + 3 ** (-(middle - life.lmat_cm) / (0.2 * life.lmat_cm)))
    return alive @ (np.where(mature < 0.1, 0, mature) * middle**3), alive @ middle**3


def assess(folder, sar, fish, **sections):
    effort = pd.DataFrame({"rectangle": RECTANGLES, "sar": sar, "gear": "TBB", "year": 2020})
    pipeline = {
        "region": {"land": "none", "bounds": [2, 54, 6, 54.5]},
        "effort": [{"kind": "gridded", "path": effort}],
        "models": {"fish": {"fleets": {"TBB": "beam_large"}, **fish}},
        "output": {"maps": "headline"},
    }
    return run(folder, pipeline, **sections)


def status(results, scenario="baseline"):
    return results.table("fish_status").query("scenario == @scenario").set_index("species")


def table_of(species=RAY, cm=60, numbers=(300, 100, 0, 0)):
    return pd.DataFrame(
        {"rectangle": RECTANGLES, "species": species, "length_cm": cm, "number_km2": numbers}
    )


def survey(folder, random, hauls=40):
    """Cod thin out to the east, and only three hauls catch a ray."""
    heads = [haul(n, ShootLong=2.5 + n % 4) for n in range(hauls)]
    rows = [
        length(n, COD, cm, count)
        for n in range(hauls)
        for cm in (30, 50)
        if (count := random.poisson(random.gamma(2, 8 / (1 + n % 4))))
    ]
    return write(folder / "survey.csv", heads, rows + [length(n, RAY, 60) for n in range(3)])


def test_f25_agrees_with_the_published_values():
    published = pd.read_csv(shared("data/fish_sensitivity/f25.csv"))
    names = published["species"].str.removesuffix("/asterias")
    ours = np.array([life_history(built_in()[name]).f25 for name in names])
    miss = (ours - published["f25_paper"]).abs()
    assert len(ours) == 270
    assert (miss <= np.maximum(0.05 * published["f25_paper"], 0.01) + 1e-9).sum() >= 260


@pytest.mark.parametrize("seed", range(8))
def test_the_share_equals_a_plain_cohort_simulation(seed):
    random = np.random.default_rng(seed)
    linf = random.uniform(20, 200)
    life = LifeHistory(linf, random.uniform(0.06, 0.5), linf * random.uniform(0.4, 0.7), 2.5 + seed)
    fishing = random.uniform(0, life.k, len(life.lower_edges_cm))
    fished, unfished = np.array(cohort(life, fishing)), np.array(cohort(life, 0 * fishing))
    assert life.spawning_share(fishing) == pytest.approx(fished[0] / unfished[0], rel=2e-3)
    whole = life.per_recruit(fishing)[1] / life.per_recruit(0.0)[1]
    assert whole == pytest.approx(fished[1] / unfished[1], rel=2e-3)


@pytest.mark.parametrize("survival", [0, 0.6])
def test_lengths_that_were_not_sampled_die_where_the_species_lives(tmp_path, survival):
    sar, fish = np.array([0.2, 0.6, 3, 0]), {"discard_survival": {"elasmobranchs": survival}}
    results = assess(tmp_path, sar, fish | {"abundance": table_of()}, scenarios={"half": HALF})
    life = LifeHistory(140, 0.093, 72, 12)

    def rates(sar):
        kept = 1 / (1 + 3 ** ((17.6 - (np.arange(12, 140) + 0.5)) / 1.95))
        caught = [0.75, 0.25] @ (1 - (1 - 0.95 * kept) ** (sar[:2, None] / 12))
        return -12 * np.log(1 - caught * (1 - survival))

    now, then, unfished = (np.array(cohort(life, rates(x * sar))) for x in (1, 0.5, 0))
    before, after = status(results).loc[RAY], status(results, "half").loc[RAY]
    assert before["mortality"] == pytest.approx(1 - np.exp(-rates(sar)[48]))
    assert before["spawning_share"] == pytest.approx(now[0] / unfished[0], rel=5e-3)
    assert (before["f25"], before["verdict"]) == (0.15, "over")
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "fished over the limit, with at most 25%" in page and "under the limit" not in page
    assert after["verdict"] == ("within" if then[0] / unfished[0] > 0.25 else "over")
    growth = after["long_run_biomass_t"] / before["long_run_biomass_t"]
    assert growth == pytest.approx(then[1] / now[1], rel=5e-3)
    mapped = results.map(f"fish_status/{RAY}/long_run_biomass", scenario="half")
    assert mapped.sum().item() == pytest.approx(after["long_run_biomass_t"], rel=1e-5)
    assert list(results.table("fish_status"))[:7] == [
        *("scenario", "species", "mortality", "spawning_share", "f25", "long_run_biomass_t"),
        "verdict",
    ]


@pytest.mark.parametrize("seed", range(2))
def test_less_effort_never_lowers_a_share_and_a_ban_gives_one(tmp_path, seed):
    random = np.random.default_rng(seed)
    names = random.choice([COD, PLAICE, RAY, "spurdog", "sole", "dab"], 12)
    tables = [table_of(x, random.integers(10, 40), random.gamma(0.5, 9, 4)) for x in names]
    factors = np.sort(random.uniform(size=2))[::-1]
    scenarios = {
        f"x{n}": {"measures": [{"kind": "scale", "factor": x}]} for n, x in enumerate(factors)
    }
    scenarios["ban"] = {"measures": [{"kind": "ban", "gears": ["TBB"]}]}
    fish = {
        "abundance": pd.concat(tables),
        "aggregation": ["uniform", "measured"][seed],
        "maps": [],
    }
    results = assess(tmp_path, random.gamma(1, 1, 4), fish, scenarios=scenarios)
    shares = np.array([status(results, name)["spawning_share"] for name in results.scenarios])
    assert (np.diff(shares, axis=0) > 0).all()
    assert (shares[-1] == 1).all()


def test_a_scenario_is_judged_in_its_last_year_in_force(tmp_path):
    ends = {"measures": [{"kind": "ban", "gears": ["TBB"], "from": 2021, "to": 2022}]}
    sections = {"scenarios": {"pause": ends}, "projection": {"to": 2025}}
    results = assess(tmp_path, [1, 1, 1, 1], {"abundance": table_of()}, **sections)
    assert status(results, "pause").loc[RAY, ["year", "spawning_share"]].tolist() == [2022, 1]
    assert (
        "Thornback ray (under 1% to 100%) is back within"
        in results.manifest["overview"]["conclusions"][-1]
    )


def test_own_traits_give_a_verdict_and_none_give_none(tmp_path):
    fish = {"abundance": pd.concat([table_of("Novus piscis"), table_of("Ignotus piscis")])}
    own = {"type": "roundfish", "linf_cm": 119, "k": 0.27, "lmat_cm": 59, "lmet_cm": 2}
    species = {"Novus piscis": own | {"gear_group": 4}, "Ignotus piscis": {"type": "roundfish"}}
    found = status(assess(tmp_path, [1, 1, 1, 1], fish | {"species": species}))
    assert found.loc["Novus piscis", ["f25", "verdict"]].tolist() == [0.73, "within"]
    assert found.loc["Ignotus piscis"].dropna()["why_no_verdict"] == "no life history"
    assert found["verdict"].count() == 1 < found["mortality"].count()
    species["Novus piscis"]["linf_cm"] = 1.19
    with pytest.raises(InputError, match=r"grows to 1\.19 cm, but"):
        assess(tmp_path, [1, 1, 1, 1], fish | {"species": species})


def test_intervals_match_the_spread_between_surveys_and_rare_species_get_nothing(tmp_path):
    sar, random = np.array([0.2, 1, 4, 9]), np.random.default_rng(1)
    results = assess(tmp_path, sar, {"survey": survey(tmp_path, random, 200)})
    cod, ray = (status(results).loc[name] for name in (COD, RAY))
    # Many more surveys of the same sea, worked out by hand for the two lengths.
    scale = 8 / (1 + np.arange(200) % 4)
    counts = random.poisson(random.gamma(2, scale, (2000, 2, 200))) * [[30.5**3], [50.5**3]]
    kept = 1 / (1 + 3 ** ((24 - np.array([[30.5], [50.5]])) / 3.7))
    caught = (counts * (1 - (1 - 0.19 * kept) ** (sar[np.arange(200) % 4] / 12))).sum(axis=2)
    weight = counts.sum(axis=2)
    spread = np.average(1 - (1 - caught / weight) ** 12, axis=1, weights=weight)
    width = np.ptp(np.quantile(spread, [0.05, 0.95]))
    assert cod["mortality_high"] - cod["mortality_low"] == pytest.approx(width, rel=0.25)
    assert cod["spawning_share_low"] < cod["spawning_share"] < cod["spawning_share_high"]
    assert np.isnan(cod["long_run_biomass_t"])
    assert ray[["mortality", "spawning_share", "verdict"]].isna().all()
    assert (ray["hauls"], ray["why_no_verdict"]) == (3, "too few hauls")


def test_a_drawn_survival_widens_the_interval(tmp_path):
    survival = {"distribution": "uniform", "low": 0.2, "high": 0.8}
    fish = {"abundance": table_of(), "discard_survival": survival}
    ray = status(assess(tmp_path, [1, 1, 1, 1], fish, uncertainty={"draws": 20})).loc[RAY]
    ends = 1 - (1 - (1 - 0.05 ** (1 / 12)) * np.array([0.24, 0.76])) ** 12
    assert [ray["mortality_low"], ray["mortality_high"]] == pytest.approx(ends, abs=0.04)


@pytest.mark.parametrize("strata", [[0], [0, 1], [0, 0, 1], [5, 0, 0, 1, 1, 1, 2, 3]])
def test_resampling_keeps_every_hauls_mean_weight(strata):
    weights = resampled(pd.DataFrame({"key": "survey", "stratum": strata}), 4000, 1)
    assert weights.sum(axis=1) == pytest.approx(len(strata))
    assert weights.mean(axis=0) == pytest.approx(1, abs=0.06)
