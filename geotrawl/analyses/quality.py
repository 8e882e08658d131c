"""What reading and gridding the effort found."""

from geotrawl.analyses.declaration import LAST, Analysis, Scene, SharedSettings, Study
from geotrawl.cube.products import Summary


class DataQuality(Analysis[SharedSettings]):
    name = "quality"
    title = "Data quality"
    scope = "data"
    report_rank = LAST

    def summarise(self, study: Study, scene: Scene) -> Summary:
        return study.effort.summary
