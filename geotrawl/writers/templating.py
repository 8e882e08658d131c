"""The Jinja environment of every XML and HTML file: whatever is filled in stays text."""

from functools import cache
from typing import Any

from geotrawl.writers.names import printable


@cache
def _environment() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("geotrawl.writers"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values))
