"""A pipeline taken as far as its scenarios' effort, which is far quicker than writing it out."""

from geotrawl.analyses.scenarios import apply_scenario
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.runs.cache import open_cache
from geotrawl.runs.config import load_pipeline
from geotrawl.runs.document import from_tables
from geotrawl.runs.plan import count_effort, make_plan


class Planned:
    def __init__(self, tables, folder):
        runner = Runner(1)
        with open_cache() as cache:
            pipeline = load_pipeline(from_tables(tables, folder, "p"), "p", folder, cache)
            self.plan = plan = make_plan(pipeline, cache, runner)
            effort = count_effort(plan, cache, runner)
            cube = effort.cube(plan.region)
            self.cube = cube.compute(scheduler="sync")
            baseline = Case(cube, plan.region, plan.inputs, tracks=effort.tracks)
            self.hours_left = {}
            for name, scenario in pipeline.sections.scenarios.items():
                case = apply_scenario(name, scenario, baseline, runner, default_beta=0.0).case
                self.hours_left[name] = float(case.cube["hours"].sum().compute(scheduler="sync"))
        self.accounts = effort.summary.ledger.accounts()
        self.notes = [*plan.ledger.notes, *plan.inputs.ledger.notes, *effort.summary.ledger.notes]

    def total(self, name):
        return float(self.cube[name].sum())

    def by_gear(self, name):
        return self.cube[name].sum(["year", "part"]).to_series().to_dict()

    def said(self, kind):
        return " ".join(note.text for note in self.notes if note.kind == kind)

    def rows(self, reason):
        return self.accounts.loc[self.accounts["reason"] == reason, "rows"].sum()
