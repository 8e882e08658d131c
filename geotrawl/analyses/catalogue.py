"""Every analysis, and the sections of the pipeline file that follow from them."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from geotrawl.analyses.aggregation.histogram import Aggregation
from geotrawl.analyses.closure_design.section import ClosureDesigner
from geotrawl.analyses.comparison import Comparison
from geotrawl.analyses.declaration import Analysis, SharedSettings
from geotrawl.analyses.effort import EffortMaps
from geotrawl.analyses.grounds import FishingGrounds
from geotrawl.analyses.long_run import LongRun
from geotrawl.analyses.modelling import Modelling
from geotrawl.analyses.quality import DataQuality
from geotrawl.analyses.records.breakdown import AreaBreakdown
from geotrawl.analyses.records.confidentiality import Confidentiality
from geotrawl.analyses.records.data_call import DataCall
from geotrawl.analyses.scenarios import ScenarioAccounts
from geotrawl.analyses.sites.section import Sites
from geotrawl.analyses.uncertainty.touched import TouchedIntervals
from geotrawl.analyses.verdicts.fish import FishVerdict
from geotrawl.analyses.verdicts.msc import MscScore
from geotrawl.analyses.verdicts.msfd import MsfdVerdict
from geotrawl.analyses.zones import ZoneSharing
from geotrawl.core.settings import Settings

ANALYSES: tuple[type[Analysis[Any]], ...] = (
    DataQuality,
    DataCall,
    ZoneSharing,
    EffortMaps,
    TouchedIntervals,
    AreaBreakdown,
    Aggregation,
    ScenarioAccounts,
    Modelling,
    MsfdVerdict,
    MscScore,
    FishVerdict,
    Sites,
    FishingGrounds,
    LongRun,
    ClosureDesigner,
    Comparison,
    Confidentiality,
)
"""In the order in which they run."""


def analyses_of(sections: SharedSettings) -> list[Analysis[Any]]:
    return [analysis for kind in ANALYSES for analysis in kind.chosen(sections)]


def _fields(table: str) -> dict[str, Any]:
    """Return the optional sections that lie directly under a table of the pipeline file."""
    return {
        kind.key.rpartition(".")[2]: (
            kind.settings_type | None,
            Field(None, description=kind.description),
        )
        for kind in ANALYSES
        if kind.key and kind.key.rpartition(".")[0] == table
        if kind.key not in SharedSettings.model_fields
    }


if TYPE_CHECKING:
    AnalysisSettings = SharedSettings
else:
    Verdicts = create_model(
        "Verdicts",
        __base__=Settings,
        __doc__="Judgements of each habitat, in every scenario.",
        **_fields("verdicts"),
    )
    AnalysisSettings = create_model(
        "AnalysisSettings",
        __base__=SharedSettings,
        verdicts=(Verdicts, Field(default_factory=Verdicts, description=Verdicts.__doc__)),
        **_fields(""),
    )
