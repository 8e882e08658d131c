"""Each habitat, in the region and in each reporting area, against the EU's limits."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.comparison import compared_maps, with_changes
from geotrawl.analyses.declaration import Analysis, Scene, Setup, Study
from geotrawl.analyses.seabed import Seabed, reporting_period
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.verdicts.equations import (
    ADVERSE_LIMIT,
    LOSS_LIMIT,
)
from geotrawl.analyses.verdicts.habitats import REGION, State, choose_state
from geotrawl.analyses.verdicts.judgements import ADVERSE, NAME, Judgements, Msfd
from geotrawl.analyses.verdicts.period import CHEAPEST, Period
from geotrawl.analyses.zones import left_out, qualified
from geotrawl.core.errors import InputError
from geotrawl.core.wording import in_spans, spanning
from geotrawl.cube.case import Case, GridInputs
from geotrawl.cube.products import Layer, Summary
from geotrawl.cube.schema import on_parts
from geotrawl.library.references import cited

_METHOD = (
    "Ground is adversely affected where it is lost, or its state is below the quality threshold. "
    "That is counted over the lasting patches within each cell, and not on the cell's mean. "
    f"A habitat is within the limits if at most {ADVERSE_LIMIT:.0%} of its whole extent is "
    f"adversely affected, and at most {LOSS_LIMIT:.0%} of it is lost. Unassessed ground may be all "
    "good or all poor, and where that decides the matter the verdict is unknown. The limits cover "
    "all human pressures, so trawling alone can fail a habitat but cannot pass it."
)
_SOURCE = (
    "European Commission (2023). Thresholds for seabed integrity under descriptor 6 of the Marine "
    "Strategy Framework Directive. Press release of 8 June 2023.\n"
    "The default quality threshold of 0.8 is a reporting convention of ICES's FBIT assessment "
    "(github.com/ices-eg/FBIT). ICES could not advise a robust one (advice eu.2022.18)."
)


class MsfdVerdict(Analysis[Msfd]):
    name, key = NAME, "verdicts.msfd"
    title = "Habitats against the EU's limit"
    method, source = _METHOD, _SOURCE
    settings_type = Msfd
    quantities = (*with_changes([ADVERSE]), CHEAPEST)
    description = (
        "The share of each habitat that is adversely affected, against the EU's limit of 25%."
    )

    def outlines(self, files: GridInputs) -> list[BaseGeometry]:
        """Return the lost seabed as one shape, if there is any."""
        if self.settings.loss is None:
            return []
        polygons = files.polygons(self.settings.loss, f"{self.key}.loss")
        return [shapely.union_all(list(polygons.values()))]

    def check(self, setup: Setup) -> None:
        if (state := choose_state(setup.models, self.settings.state)) is None:
            raise InputError(
                "verdicts.msfd: no model gives a state of the seabed to judge. Add one, such as "
                '[models.benthos.taxa.community] with preset = "community".'
            )
        if REGION in setup.region.areas:
            raise InputError(
                f"region.areas: the verdicts call the whole '{REGION}'. Rename that area."
            )
        if (loss := self.settings.loss) and not setup.region.flags(
            *self.outlines(setup.inputs)
        ).any():
            raise InputError(
                f"verdicts.msfd.loss: {loss.name} covers no assessed sea. Check its CRS."
            )
        self.state, self.period = state, reporting_period(setup, self.settings.period)
        if setup.has_whole_year and not self.period:
            raise InputError(
                f"verdicts.msfd.period: it has none of the whole years, which are "
                f"{in_spans(setup.observation.whole_years)}. Choose among them."
            )

    def prepare(self, study: Study, baseline: Case) -> Case:
        loss = next(iter(self.outlines(baseline.inputs)), None)
        self._judgements = Judgements.of(self.settings, self.state, study, loss)
        self._seabed, levels = Seabed.of(study.setup, self.state), self._judgements.all_levels
        baseline = baseline.with_thresholds(self._seabed.settled_key, *levels)
        return baseline.with_thresholds(self.state.key, *levels)

    def account(self, study: Study, baseline: Case) -> str | None:
        if not study.setup.has_whole_year:
            return None
        return (
            f"Seabed below {self.settings.quality:.0%} of its unfished state counted as adversely "
            f"affected, and each habitat's mean share of it in {spanning(self.period)} was set "
            f"against the EU's limit of {ADVERSE_LIMIT:.0%} {cited(_SOURCE)}."
        )

    def draw_counter(self) -> "Judgements":
        return self._judgements

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        setup, drawn_km2 = study.setup, scene.counted.get(self.name)
        uncertainty = setup.sections.uncertainty or Uncertainty()
        if not setup.has_whole_year:
            blank = on_parts(np.full(scene.case.cube["sar"][:, 0].shape, np.nan), scene.case.cube)
            tables = self._judgements.summarise(
                Layer(ADVERSE, (NAME,), blank), setup.years[-1], None, uncertainty
            ).tables
            return Summary(tables)
        if (layer := scene.states.get(self.state.key)) is None:
            return None
        summary = self._judgements.summarise(layer, setup.years[-1], drawn_km2, uncertainty)
        Period(self._judgements, self._seabed, self.period).add_to(summary, study, scene, drawn_km2)
        summary.layers = compared_maps(
            study, scene, [self._judgements.layer(layer), *summary.layers]
        )
        return qualified(
            summary, setup.region.parts, scene.swept_km2, left_out([layer], setup.region.zones)
        )


def chief_state(study: Study) -> State | None:
    """Return the state that the run's verdict judges, or else the first that it has."""
    verdict = study.find(MsfdVerdict)
    return verdict.state if verdict else choose_state(study.setup.models, None)
