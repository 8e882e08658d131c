"""`geotrawl qgis-plugin`: the installable zip of the QGIS plugin, tied to this Python."""

import io
import json
import os
import site
import sys
import zipfile
from pathlib import Path

import click

from geotrawl.core.access import folder_within
from geotrawl.core.errors import InputError
from geotrawl.core.version import __version__

_FILE = "geotrawl_qgis.zip"
_PACKAGE = "geotrawl_qgis"  # not `geotrawl`, which it would hide from QGIS's console
_METADATA = f"""[general]
name=geotrawl
version={__version__}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
description=What bottom trawling does to the seabed and to fish
about=Adds "Assess effort files" and "Run a pipeline" to the Processing Toolbox.
author=The geotrawl maintainers
category=Analysis
hasProcessingProvider=yes
supportsQt6=True
"""
# What an activated environment, such as conda's, needs in order to find its libraries and data.
_VARIABLES = (
    *("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONUSERBASE", "GEOTRAWL_CACHE"),
    *("PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH"),
)


@click.command("qgis-plugin")
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    default=_FILE,
    metavar="FILE",
    help=f"The zip to write, or its folder. [default: {_FILE}]",
)
def qgis_plugin(output: Path) -> None:
    """Write the QGIS plugin, as a zip to install on this computer."""
    path = output if output.suffix.lower() == ".zip" else output / _FILE
    if path.exists() and not _is_plugin(path):
        raise InputError(f"{path} exists, and is not the plugin. Choose another with --output.")
    # Not resolved: a virtual environment's Python is a link that leads out of it.
    home = {"python": sys.executable, "environment": _environment()}
    files = {"metadata.txt": _METADATA, "geotrawl.json": json.dumps(home, indent=1)}
    for source in sorted(Path(__file__).with_name("qgis_plugin").glob("*.py")):
        files[source.name] = source.read_text(encoding="utf-8")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{_PACKAGE}/{name}", text)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with folder_within(path.parent) as scratch:
            (scratch / _FILE).write_bytes(content.getvalue())
            (scratch / _FILE).replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({error.strerror}). Choose another file with --output."
        ) from None
    click.echo(f"Wrote {path.absolute()}, which runs geotrawl with {sys.executable}.")
    click.echo("In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    click.echo("The tools are then in the Processing Toolbox, under geotrawl.")


def _is_plugin(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, f"{_PACKAGE}/geotrawl.json").exists()


def _environment() -> dict[str, str]:
    """Return the variables with which this Python finds geotrawl, from any working directory."""
    found = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    folders = [Path(p).resolve() for p in os.environ.get("PYTHONPATH", "").split(os.pathsep) if p]
    installed = {Path(p).resolve() for p in (*site.getsitepackages(), site.getusersitepackages())}
    if (checkout := Path(__file__).resolve().parents[2]) not in installed:
        folders.insert(0, checkout)
    if folders:
        found["PYTHONPATH"] = os.pathsep.join(map(str, dict.fromkeys(folders)))
    return found
