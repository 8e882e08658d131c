"""Where each scenario's effort would leave the whole region, by which they are compared."""

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.analyses.modelling import Modelling
from geotrawl.analyses.seabed import Seabed
from geotrawl.analyses.verdicts.msfd import chief_state
from geotrawl.core.arithmetic import Floats
from geotrawl.models.zonal import regional_figure


class LongRun(Analysis[SharedSettings]):
    name = "long_run"

    def __init__(self, settings: SharedSettings) -> None:
        super().__init__(settings)
        self.regional: dict[str, tuple[Floats, Floats | None]] = {}
        """By scenario: the state in which each year's effort would end, and its (year, draw)."""

    def summarise(self, study: Study, scene: Scene) -> None:
        state, name = chief_state(study), scene.case.scenario
        if not self.settings.scenarios or state is None or state.key not in scene.states:
            return
        seabed = Seabed.of(study.setup, state)
        if seabed.is_mapped:
            self.regional[name] = Modelling.of(study, seabed.model).regional[
                name, seabed.settled_key
            ]
        else:
            self.regional[name] = regional_figure(seabed.long_run(study, scene), scene.case), None
