"""Usage: ZIP TOOL PARAMETERS, in QGIS's own Python. Prints the seconds that the tool takes."""

import json
import os
import sys
import tempfile
import time
import zipfile

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core, utils

with tempfile.TemporaryDirectory() as profile:
    application = core.QgsApplication([], False, profile)
    application.initQgis()
    zipfile.ZipFile(sys.argv[1]).extractall(plugins := f"{profile}/plugins")
    sys.path.insert(0, plugins)
    utils.plugin_paths = [plugins]
    utils.updateAvailablePlugins()
    [name] = utils.available_plugins
    utils.loadPlugin(name)
    utils.startProcessingPlugin(name)
    tool = application.processingRegistry().createAlgorithmById(f"geotrawl:{sys.argv[2]}")
    context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
    context.setProject(project := core.QgsProject.instance())
    start = time.perf_counter()
    tool.run(json.loads(sys.argv[3]), context, feedback)
    print(feedback.textLog(), time.perf_counter() - start, flush=True)
    failed = not project.mapLayers()
os._exit(failed)  # QGIS can crash while it shuts down
