"""What reading and gridding the effort found."""

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.cube.products import Summary


class DataQuality(Analysis[SharedSettings]):
    name = "quality"
    title = "Data quality"
    scope = "data"
    report_rank = 2

    def summarise(self, study: Study, scene: Scene) -> Summary:
        return study.effort.summary
