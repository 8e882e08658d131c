"""Draw the README's picture from the demo's results: `python docs/images/demo.py [FOLDER]`."""

import sys
from pathlib import Path

from matplotlib import pyplot

import geotrawl

results = geotrawl.open_results(sys.argv[1] if sys.argv[1:] else "outputs/demo")
figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(14.5, 3.6), layout="compressed")
results.plot("effort/sar", ax=left)
results.plot("effort/beta", ax=middle)
results.plot("benthos/sponge/biomass", scenario="closure", ax=right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
