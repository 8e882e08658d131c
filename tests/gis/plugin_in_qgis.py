"""Usage: ZIP FOLDER. Installs the plugin, and uses it on the files in the folder."""

import hashlib
import json
import os
import sys
import zipfile
from pathlib import Path

import started
from qgis import core, utils
from qgis.PyQt.QtCore import QEventLoop

FOLDER = Path(sys.argv[2])
OUTPUT = FOLDER / "the result"


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_at):
        super().__init__()
        self.cancel_at, self.cancelled = cancel_at, None
        self.stages, self.lines, self.errors, self.percents = [], [], [], []
        self.progressChanged.connect(self.percents.append)

    def setProgressText(self, text):
        self.stages.append(text)
        if len(self.stages) == self.cancel_at:
            self.cancel()

    def pushInfo(self, text):
        self.lines.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def run(tool, cancel_at=None, output=OUTPUT, **parameters):
    """Run a tool on a background thread, as the toolbox does."""
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"geotrawl:{tool}")
    context, feedback = core.QgsProcessingContext(), Feedback(cancel_at)
    context.setProject(project)
    parameters["OUTPUT"] = str(output)
    valid, why = algorithm.checkParameterValues(parameters, context)
    assert valid, why
    task, loop = (
        core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback),
        QEventLoop(),
    )
    ended = {}
    task.executed.connect(lambda ok, results: (ended.update(ok=ok, results=results), loop.quit()))
    core.QgsApplication.taskManager().addTask(task)
    loop.exec()
    told = {name: getattr(feedback, name) for name in ("stages", "lines", "errors", "percents")}
    manifest = output / "manifest.json"
    return {
        **ended,
        **told,
        "layers": {
            node.name(): style_of(node.layer()) for node in project.layerTreeRoot().findLayers()
        },
        "count": len(project.mapLayers()),
        "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
        "manifest": manifest.exists() and hashlib.sha256(manifest.read_bytes()).hexdigest(),
        "hidden": [path.name for path in FOLDER.glob(".*")],
    }


def style_of(layer):
    return [layer.isValid(), layer.renderer().type(), layer.temporalProperties().isActive()]


def drawn(name, crs, *shapes):
    """Return a scratch layer whose polygons have not been saved."""
    layer = core.QgsVectorLayer(f"CurvePolygon?crs={crs}", name, "memory")
    layer.startEditing()
    for shape in shapes:
        feature = core.QgsFeature()
        feature.setGeometry(core.QgsGeometry.fromWkt(shape))
        assert layer.addFeature(feature)
    project.addMapLayer(layer, False)
    return layer


with started.qgis() as seen:
    plugins = FOLDER / "plugins"
    zipfile.ZipFile(sys.argv[1]).extractall(plugins)
    sys.path.insert(0, str(plugins))
    utils.plugin_paths = [str(plugins)]
    utils.updateAvailablePlugins()
    [name] = utils.available_plugins
    assert utils.pluginMetadata(name, "hasProcessingProvider") == "yes"
    assert utils.loadPlugin(name) and utils.startProcessingPlugin(name)
    registry, project = core.QgsApplication.processingRegistry(), core.QgsProject.instance()
    seen["tools"] = [tool.displayName() for tool in registry.providerById("geotrawl").algorithms()]

    # As QGIS's launchers leave them. Each would stop geotrawl's Python.
    inherited = dict.fromkeys(["PYTHONHOME", "PYTHONEXECUTABLE", "PYTHONPATH"], str(plugins))
    os.environ.update(inherited)
    pipeline = str(FOLDER / "pipeline.toml")
    seen["first"] = run("run", PIPELINE=pipeline)
    seen["crs"] = [project.crs().isGeographic(), project.ellipsoid()]
    seen["first year"] = project.timeSettings().temporalRange().begin().date().year()
    seen["cancelled"] = run("run", cancel_at=2, PIPELINE=pipeline)
    seen["mistake"] = run("run", PIPELINE=str(FOLDER / "mistake.toml"))

    # QGIS puts a new layer into whichever group is selected.
    shapes = json.loads((FOLDER / "shapes.json").read_text())
    closure = drawn("my closure", "EPSG:3035", shapes["closure"])
    project.layerTreeRoot().findGroups()[0].addLayer(closure)
    files = [str(FOLDER / "no gear.csv")]
    seen["empty"] = run("assess", FILES=files, CLOSURE=drawn("blank", "EPSG:4326").id())
    seen["asked"] = run("assess", FILES=files)
    answers = "effort[1].year=2018\n"
    seen["assessed"] = run("assess", FILES=files, GEAR="OTB", SET=answers, CLOSURE=closure.id())
    seen["beside"] = run("run", output=FOLDER / "another result", PIPELINE=pipeline)

    (plugins / name / "geotrawl.json").write_text(
        json.dumps({"python": "/gone", "environment": {}})
    )
    seen["moved"] = run("run", PIPELINE=pipeline)
    utils.unloadPlugin(name)
    seen["unloaded"] = registry.providerById("geotrawl") is None
