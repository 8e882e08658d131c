"""Usage: PROJECT POINTS. Measures, animates and prints a project; the points are in degrees."""

import json
import sys

import started
from qgis import core
from qgis.PyQt.QtCore import QSize

DEGREES = "EPSG:4326"


def in_view(lon, lat):
    degrees = core.QgsCoordinateReferenceSystem(DEGREES)
    return core.QgsCoordinateTransform(degrees, project.crs(), project).transform(lon, lat)


def ticked():
    return [node.layer() for node in project.layerTreeRoot().findLayers() if node.isVisible()]


def colours(frame=None):
    view = core.QgsMapSettings()
    view.setLayers(ticked())
    view.setDestinationCrs(project.crs())
    view.setOutputSize(QSize(500, 500))
    view.setExtent(project.viewSettings().defaultViewExtent())
    view.setFlag(core.QgsMapSettings.DrawLabeling, False)
    if frame is not None:
        view.setIsTemporal(True)
        view.setTemporalRange(frame)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(view))
    view.setExpressionContext(context)
    job = core.QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = [view.mapToPixel().transform(in_view(*point)) for point in json.loads(sys.argv[2])]
    every = (image.pixelColor(x, y).name() for x in range(500) for y in range(0, 500, 10))
    return {
        "points": [image.pixelColor(int(p.x()), int(p.y())).name() for p in pixels],
        "closure": "#d51e5a" in every,
    }


def frames():
    slider, time = core.QgsTemporalNavigationObject(), project.timeSettings()
    slider.setTemporalExtents(time.temporalRange())
    slider.setFrameDuration(core.QgsInterval(time.timeStep(), time.timeStepUnit()))
    assert slider.totalFrameCount() < 100
    return [slider.dateTimeRangeForFrameNumber(n) for n in range(slider.totalFrameCount())]


def first_cell():
    """Return what the field calculator gives for the grid's first cell."""
    [grid] = project.mapLayersByName("Grid")
    context = grid.createExpressionContext()
    context.setFeature(next(grid.getFeatures()))
    return core.QgsExpression("array($area / 1e6, sea_km2, lon, lat)").evaluate(context)


def printed():
    [layout] = project.layoutManager().layouts()
    layout.refresh()
    page = core.QgsLayoutExporter(layout).renderPageToImage(0, QSize(), 60)
    legend, frame = layout.itemById("Legend"), layout.itemById("Map")
    nodes = [legend.model().layerLegendNodes(n) for n in legend.model().rootGroup().findLayers()]
    shown = [n for each in nodes for n in each if n.layerNode().layer() in ticked()]
    texts = {i.id(): i.currentText() for i in layout.items() if hasattr(i, "currentText")}
    pixels = {page.pixelColor(x, y).name() for x in range(50, 400, 3) for y in range(90, 400, 3)}
    return texts | {
        "legend": [node.data(0) for node in shown],
        "colours": sorted(pixels),
        "stretch": frame.extent().width() / frame.extent().height()
        / (frame.rect().width() / frame.rect().height()),
    }  # fmt: skip


with started.qgis() as seen:
    project = core.QgsProject.instance()
    assert project.read(sys.argv[1])
    seen["names"] = [layer.name() for layer in project.mapLayers().values()]
    seen["cell"] = *_, lon, lat = first_cell()
    centre = in_view(lon, lat)
    seen["degree"] = [centre.distance(in_view(lon + x, lat + y)) for x, y in [(0.01, 0), (0, 0.01)]]
    seen["still"] = colours()
    seen["frames"] = {frame.begin().date().year(): colours(frame) for frame in frames()}
    seen["layout"] = printed()
    if other := project.layerTreeRoot().findGroup("shut"):
        other.setItemVisibilityChecked(True)
        seen["shut"] = {frame.begin().date().year(): colours(frame) for frame in frames()}
        latest = next(
            n
            for n in other.findLayers()
            if n.isVisible() and n.layer().dataProvider().name() == "gdal"
        )
        latest.setItemVisibilityChecked(False)
        seen["earlier layout"] = printed()
