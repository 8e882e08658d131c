"""The Jinja environment of every XML and HTML file: whatever is filled in stays text."""

import re
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

from geotrawl.outputs.names import printable


@cache
def _environment(package: str) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with suppress(OSError, RuntimeError):  # no private temporary folder can be had
        environment.bytecode_cache = jinja2.FileSystemBytecodeCache(pattern="geotrawl-%s.cache")
    environment.globals["source"] = _source
    return environment


def _source(package: str, path: str) -> str:
    """Return a script or style sheet that a package ships, to stand within a page."""
    text = files(package).joinpath(path).read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", text)


def render(template: str, package: str = "geotrawl.outputs", /, **values: Any) -> str:
    """Fill in a file of a package's `templates` folder."""
    return printable(_environment(package).get_template(template).render(values))
