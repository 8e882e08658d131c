"""The plugin's place in the Processing Toolbox."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithms import Assess, Run


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geotrawl"

    def name(self) -> str:
        return "geotrawl"

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Assess())
        self.addAlgorithm(Run())


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
