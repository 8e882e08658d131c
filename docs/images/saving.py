"""Save the manual's pictures as small PNG files, beside this script."""

import io
from pathlib import Path

from PIL import Image


def save_png(content, name):
    """Write a PNG's bytes with a palette, which takes about a third of the room."""
    image = Image.open(io.BytesIO(content)).convert("RGB")
    image = image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def save(figure, name, source=None):
    """Save a matplotlib figure, with a line below it that says what it was made from."""
    if source:
        figure.supxlabel(source, x=0.99, ha="right", fontsize=9, color="0.35")
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100, bbox_inches="tight")
    save_png(content.getvalue(), name)
