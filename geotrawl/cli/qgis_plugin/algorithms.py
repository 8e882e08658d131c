"""The two tools of the Processing Toolbox."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .command import run_geotrawl
from .layers import load_result, remove_result, save_polygons


class _Command(QgsProcessingAlgorithm):
    """A geotrawl command that writes an output folder."""

    def add_inputs(self) -> None:
        raise NotImplementedError

    def inputs(self, parameters: Any, context: Any) -> list[str]:
        """Return the command's arguments, other than where it writes and how it reports."""
        raise NotImplementedError

    def createInstance(self) -> _Command:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs()
        answers = "Answers and other settings, as KEY=VALUE, one a line"
        self.addParameter(QgsProcessingParameterString("SET", answers, None, True, True))
        self.addParameter(QgsProcessingParameterBoolean("LOAD", "Add the maps to QGIS", True))
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("PROJECT", "QGIS project"))

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        self._folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).resolve()
        self._wanted = self.parameterAsBoolean(parameters, "LOAD", context)
        self._results: dict[str, str] = {}
        if sys.platform == "win32" and context.project():  # it cannot replace an open file
            remove_result(context.project(), self._folder)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        arguments = [self.name(), *self.inputs(parameters, context)]
        for line in self.parameterAsString(parameters, "SET", context).splitlines():
            arguments += [f"--set={line.strip()}"] if line.strip() else []
        if run_geotrawl([*arguments, f"--output={self._folder}", "--progress=json"], feedback):
            files = {"OUTPUT": "", "REPORT": "report.html", "PROJECT": "map.qgs"}
            self._results = {key: str(self._folder / name) for key, name in files.items()}
        else:
            feedback.pushInfo("Cancelled. Any earlier result is unchanged.")
        return self._results

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        if self._results and context.project():
            # Earlier layers would draw the new files with the old classes.
            (load_result if self._wanted else remove_result)(context.project(), self._folder)
        return self._results


class Run(_Command):
    def name(self) -> str:
        return "run"

    def displayName(self) -> str:
        return "Run a pipeline"

    def shortHelpString(self) -> str:
        return (
            "Runs a geotrawl pipeline file, and adds its styled maps to the project.\n"
            "The output folder also holds the report, the tables, and a QGIS project with a print "
            "layout. Choose a folder of your own to keep them: QGIS deletes a temporary one."
        )

    def add_inputs(self) -> None:
        kinds = "Pipeline files (*.toml *.TOML);;All files (*.*)"
        self.addParameter(QgsProcessingParameterFile("PIPELINE", "Pipeline file", fileFilter=kinds))

    def inputs(self, parameters: Any, context: Any) -> list[str]:
        return [str(Path(self.parameterAsFile(parameters, "PIPELINE", context)).absolute())]


class Assess(_Command):
    def name(self) -> str:
        return "assess"

    def displayName(self) -> str:
        return "Assess effort files"

    def shortHelpString(self) -> str:
        return (
            "Makes a first assessment of the seabed from fishing effort, such as a TACSAT file or "
            "a Global Fishing Watch download, and adds its styled maps to the project. The report "
            "lists every guess on its first page.\n"
            "Give a gear if the files name none. The year is that of files that name none, or "
            "else the one year to assess.\n"
            "The boundary is the ground to assess, and the closure is compared with the fishing "
            "as it was. Each can be any polygon layer, such as a scratch layer that you have "
            "just drawn.\n"
            "The pipeline is saved in the output folder, to edit and run again. Choose a folder "
            "of your own to keep it: QGIS deletes a temporary one."
        )

    def add_inputs(self) -> None:
        kinds, whole = QgsProcessing.SourceType, QgsProcessingParameterNumber.Type.Integer
        polygons = [kinds.TypeVectorPolygon]
        for parameter in (
            QgsProcessingParameterMultipleLayers("FILES", "Effort files", kinds.TypeFile),
            QgsProcessingParameterString("GEAR", "Gear, such as OTB", optional=True),
            QgsProcessingParameterNumber("YEAR", "Year", whole, None, True, 1800, 2300),
            QgsProcessingParameterFeatureSource("BOUNDARY", "Boundary", polygons, optional=True),
            QgsProcessingParameterFeatureSource("CLOSURE", "Closure", polygons, optional=True),
        ):
            self.addParameter(parameter)

    def inputs(self, parameters: Any, context: Any) -> list[str]:
        files = [Path(name) for name in self.parameterAsFileList(parameters, "FILES", context)]
        arguments = [str(file.absolute()) for file in files]
        if gear := self.parameterAsString(parameters, "GEAR", context).strip():
            arguments.append(f"--gear={gear}")
        if year := self.parameterAsInt(parameters, "YEAR", context):
            arguments.append(f"--year={year}")
        for role in ("boundary", "closure"):
            source = self.parameterAsSource(parameters, role.upper(), context)
            if source is not None:
                arguments.append(f"--{role}={save_polygons(source, role, self._folder, context)}")
            elif parameters.get(role.upper()):
                raise QgsProcessingException(self.invalidSourceError(parameters, role.upper()))
        return arguments
