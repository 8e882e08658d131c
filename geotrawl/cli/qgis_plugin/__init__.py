"""The QGIS Processing plugin, which `geotrawl qgis-plugin` packs into a zip.

These files run in QGIS's Python, which can be 3.8 and has none of geotrawl's libraries. So they
import nothing from geotrawl, and start it as another process. They write enums with their scope,
as QGIS 4 demands, and use only the names that QGIS 3.22 has.
"""

from typing import Any


def classFactory(iface: Any) -> Any:  # QGIS calls this name
    from .provider import Plugin

    return Plugin()
