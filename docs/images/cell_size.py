"""Draw the answer against cell size, from a table on the standard input.

python -m benchmarks.any_grid --data FOLDER --sizes | python docs/images/cell_size.py
"""

import sys

import pandas as pd
from concepts import BLUE, ORANGE
from matplotlib import pyplot
from saving import save

TITLES = {
    "touched_km2": "Touched",
    "lost_km2": "Biomass lost, 30-year taxon",
    "poor_km2": "In poor state",
}
RULES = {"typical": ("Typical β (default)", BLUE), "0": ("β = 0", ORANGE)}

if __name__ == "__main__":
    table = pd.read_csv(sys.stdin)
    sizes = table["degrees"].unique()
    figure, row = pyplot.subplots(1, 3, figsize=(9.5, 3.2), layout="constrained")
    for axes, (column, title) in zip(row, TITLES.items(), strict=True):
        for rule, (label, colour) in RULES.items():
            own = table[table["default_beta"] == rule]
            axes.semilogx(own["degrees"], own[column] / 1000, "o-", color=colour, label=label)
        axes.set(title=title, xlabel="The source's cells (°)", ylim=(0, table[column].max() / 900))
        axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
        axes.minorticks_off()
    row[0].set_ylabel("Thousand km²")
    row[0].legend(frameon=False, loc="lower right")
    save(
        figure, "cell_size", "All North Sea gears in 2016 (ICES FBIT), summed to ever larger cells"
    )
