"""Layers in and out: drawn polygons to a file, and a result's styled layers into the project."""

from __future__ import annotations

import hashlib
import json
import re
import uuid
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsLayerDefinition,
    QgsLayerTreeGroup,
    QgsPathResolver,
    QgsProcessingException,
    QgsProjectTimeSettings,
    QgsReadWriteContext,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

_FROM_FOLDER = "geotrawl/folder"  # marks what the plugin loaded
_LAYER_ID = re.compile(r'(<id>|<layer-tree-layer id=")geotrawl_')
_POINTS_ON_OUTLINE = 500
_AFTER_THE_WINDOW_MS = 100


def save_polygons(source: Any, role: str, folder: Path, context: Any) -> Path:
    """Write a layer's polygons as GeoJSON, so that the saved pipeline outlives a scratch layer.

    The path depends on the content, so that a run that fails changes no earlier run's input.
    """
    subject = f"The {role} layer '{source.sourceName()}'"
    if not source.sourceCrs().isValid():
        raise QgsProcessingException(f"{subject} has no CRS. Set one in the layer's properties.")
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(source.sourceCrs(), degrees, context.transformContext())
    features = []
    for feature in source.getFeatures():
        if feature.geometry().isEmpty():
            continue
        shape = QgsGeometry(feature.geometry().constGet().segmentize())
        # A side that is straight in the layer's CRS is a curve in degrees.
        shape = shape.densifyByDistance(shape.length() / _POINTS_ON_OUTLINE)
        shape.get().dropZValue()
        try:
            shape.transform(transform)
        except QgsCsException:
            raise QgsProcessingException(
                f"{subject} lies outside its CRS, {source.sourceCrs().description()}. "
                "Set the right one in the layer's properties."
            ) from None
        geometry = json.loads(shape.asJson(9))
        features.append({"type": "Feature", "properties": {"name": role}, "geometry": geometry})
    if not features:
        raise QgsProcessingException(f"{subject} has no polygons. Draw or select at least one.")
    content = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    path = folder / "inputs" / hashlib.sha256(content).hexdigest()[:8] / f"{role}.geojson"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise QgsProcessingException(
            f"{folder}: cannot write here ({error.strerror}). Choose another output folder."
        ) from None
    return path


def remove_result(project: Any, folder: Path) -> None:
    """Remove the layers that were loaded from a folder. The user's own stay, even among them."""
    layers = project.mapLayers().items()
    project.removeMapLayers([key for key, layer in layers if _is_from(layer, folder)])
    for group in project.layerTreeRoot().findGroups(True)[::-1]:
        if _is_from(group, folder) and not group.children():
            group.parent().removeChildNode(group)


def load_result(project: Any, folder: Path) -> None:
    """Add the layers of the folder's `map.qgs` as the top group, in place of earlier ones.

    Processing's own way of loading layers ignores their styles. Reading the file as a project
    builds each layer twice, and `loadLayerDefinition` takes the square of their number.
    """
    remove_result(project, folder)
    file, document, context = folder / "map.qgs", QDomDocument("qgis"), QgsReadWriteContext()
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    # Every result numbers its layers from 0, and a project may hold several.
    if not document.setContent(_LAYER_ID.sub(rf"\g<0>{uuid.uuid4().hex}_", text))[0]:
        raise QgsProcessingException(f"{file} could not be opened. Run the tool again.")
    result = document.documentElement()
    _share_settings(result, project)
    context.setPathResolver(QgsPathResolver(str(file)))
    context.setProjectTranslator(project)
    project.addMapLayers(QgsLayerDefinition.loadLayerDefinitionLayers(document, context), False)
    group = QgsLayerTreeGroup(result.firstChildElement("title").text())
    group.readChildrenFromXml(result.firstChildElement("layer-tree-group"), context)
    group.resolveReferences(project)
    for each in (group, *group.findGroups(True), *(node.layer() for node in group.findLayers())):
        each.setCustomProperty(_FROM_FOLDER, str(folder))
    project.layerTreeRoot().insertChildNode(0, group)


def _is_from(layer_or_group: Any, folder: Path) -> bool:
    marked = layer_or_group.customProperty(_FROM_FOLDER)
    return bool(marked) and Path(marked) == folder


def _share_settings(result: Any, project: Any) -> None:
    """Give an empty project the result's view, and any project without years its time slider."""
    if not project.mapLayers():
        (crs := QgsCoordinateReferenceSystem()).readXml(result.firstChildElement("projectCrs"))
        ellipsoid = result.firstChildElement("properties").firstChildElement("Measure").text()

        def set_view() -> None:
            project.setCrs(crs)
            project.setEllipsoid(ellipsoid)

        set_view()
        # The window then gives the project its first layer's CRS, when it next handles events.
        QTimer.singleShot(_AFTER_THE_WINDOW_MS, set_view)
    theirs, ours = project.timeSettings(), QgsProjectTimeSettings()
    ours.readXml(result.firstChildElement("ProjectTimeSettings"), QgsReadWriteContext())
    if theirs.temporalRange().isInfinite() or not project.mapLayers():
        theirs.setTemporalRange(ours.temporalRange())
        theirs.setTimeStepUnit(ours.timeStepUnit())
        theirs.setTimeStep(ours.timeStep())
