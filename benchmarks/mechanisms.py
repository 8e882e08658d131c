"""Set the benthos model beside the pixel simulator, under a cut, a ban and a rotation.

    python benchmarks/mechanisms.py

Each simulated fleet fishes 24 cells for 50 years, with swept-area ratios of 0.1 to 4 and β of 1 to
8. A measure starts in year 21. The table holds the largest gap in regional biomass, in any year,
for a slow taxon (d = 0.3, r = 0.11) and a faster one (d = 0.14, r = 0.5).
"""

import numpy as np

from geotrawl.analyses.scenarios import apply_scenario, drawn_outlines
from geotrawl.core.runner import Runner, in_this_task
from geotrawl.cube.case import Case
from geotrawl.cube.maps import cube_from_maps
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.io.inputs import FileInputs
from geotrawl.models.benthos import simulate_pixels
from geotrawl.models.benthos.model import MODEL
from geotrawl.runs.in_memory import evaluate_case
from geotrawl.scenarios import Scenario

YEARS, PIXELS = range(2001, 2051), 4000
TAXA = {"slow": {"depletion": 0.3, "recovery": 0.11}, "fast": {"depletion": 0.14, "recovery": 0.5}}
MEASURES = {
    "cut by half": {"kind": "scale", "factor": 0.5},
    "ban": {"kind": "ban", "gears": "TBB"},
    "rotation of 3": {"kind": "rotation", "period": 3},
}


def fished(region):
    random, shape = np.random.default_rng(0), (len(YEARS), 1, *region.grid.shape)
    sar = np.broadcast_to(np.exp(random.uniform(np.log(0.1), np.log(4), shape[2:])), shape)
    beta = np.broadcast_to(random.uniform(1, 8, shape[2:]), shape)
    untrawled = (1 + beta) ** (-sar / beta)
    maps = {"hours": sar, "sar": sar, "subsurface_sar": sar}
    for name, values in {"beta": beta, "untrawled": untrawled, "beta_measured": 0 * sar}.items():
        maps |= {name: values, f"{name}_all": values[:, 0]}
    return Case(cube_from_maps(region, YEARS, ["TBB"], maps), region, FileInputs(region))


def under(measure):
    scenario = Scenario.model_validate({"measures": [measure | {"from": 2021}]})
    region = Region.of(Grid.covering((2, 54, 8, 56)))
    region = region.divided_by(drawn_outlines({"x": scenario}, fished(region), Runner()))
    baseline = fished(region)
    return baseline, apply_scenario("x", scenario, baseline, Runner(), default_beta=0.0).case


def by_pixels(baseline, case, taxon, persistence):
    """Each pixel keeps its own multiple of its part's effort, whatever the measure does to that."""
    first, beta = (baseline.cube[name].values[0, 0] for name in ("sar", "beta"))
    given = {"mechanism": "mixed", "persistence": persistence, "pixels": PIXELS}
    by_part = [
        simulate_pixels(effort, **taxon, beta=beta[n], pattern_effort=first[n], seed=n, **given)
        for n, effort in enumerate(case.cube["sar"].values[:, 0].T)
    ]
    return np.average(np.mean(by_part, axis=-1), axis=0, weights=case.region.parts.km2)


def by_cells(case, **mechanism):
    layers = (
        evaluate_case(MODEL, {"taxa": TAXA, "spin_up_years": 0, **mechanism}, case)[1]
        .computed(in_this_task)
        .layers
    )
    biomass = [layer.values for layer in layers if layer.quantity.name == "biomass"]
    return np.average(biomass, axis=-1, weights=case.region.parts.km2)


def main():
    print("| Persistence | Measure | `hot-times` | `hot-spots` | `mixed` |\n|---|---|---|---|---|")
    for persistence in (0.0, 0.5, 0.8):
        for name, measure in MEASURES.items():
            baseline, case = under(measure)
            truth = [by_pixels(baseline, case, taxon, persistence) for taxon in TAXA.values()]
            mechanisms = [{"mechanism": "hot-times"}, {"mechanism": "hot-spots"}]
            mechanisms.append({"mechanism": "mixed", "persistence": persistence})
            gaps = (np.abs(by_cells(case, **each) - truth).max() for each in mechanisms)
            print(
                f"| {persistence:g} | {name} | " + " | ".join(f"{gap:.3f}" for gap in gaps) + " |"
            )


if __name__ == "__main__":
    main()
