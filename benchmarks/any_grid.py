"""How far the answer rests on the grid, and how near default settings come to every pixel.

    python -m benchmarks.any_grid [--data FOLDER] [--sizes]

The folder holds the public swept-area ratios of the North Sea (`fbit/`) and the Baltic
(`baltic_sar/`). `--sizes` prints the table behind the figure of the answer against cell size.
"""

import argparse
import tempfile
from pathlib import Path

from tests.support import any_grid


def across_grids(folder, data):
    print("| Fleet | Same files on rectangles | Summed to rectangles | Summed, with β = 0 |")
    seas = {
        "North Sea": (any_grid.north_sea(data), any_grid.NORTH_SEA),
        "Baltic": (any_grid.baltic(data), any_grid.BALTIC),
    }
    even = {"aggregation": {"default_beta": 0}}
    for sea, (effort, bounds) in seas.items():
        for gear, own in [("all", effort), *effort.groupby("gear", sort=False)]:
            fine, coarse = any_grid.answer(folder, own, bounds), any_grid.summed(own)
            ratios = [
                any_grid.answer(folder, own, bounds, "ices") / fine,
                any_grid.answer(folder, coarse, bounds) / fine,
                any_grid.answer(folder, coarse, bounds, **even)
                / any_grid.answer(folder, own, bounds, **even),
            ]
            cells = (", ".join(f"{ratio:.2f}" for ratio in each) for each in ratios)
            print(f"| {sea}, {gear} | {' | '.join(cells)} |", flush=True)


def by_size(folder, data):
    effort = any_grid.north_sea(data)
    print("degrees,default_beta,touched_km2,lost_km2,poor_km2")
    for size in (0.05, 0.1, 0.25, 0.5, 1.0):
        coarse = any_grid.summed(effort, size, size)
        for beta in ("typical", 0):
            bounds, rule = [-2, 50, 8, 57], {"default_beta": beta}
            found = any_grid.answer(folder, coarse, bounds, aggregation=rule)
            print(size, beta, *found.round(-1).astype(int), sep=",", flush=True)


def against_pixels(folder):
    print("| Persistence | Years | SAR | Measured | Biomass, true | Poor share, true |")
    for persistence in (0.0, 0.5, 0.8):
        for years, sar in ((4, 0.3), (4, 1.0), (4, 3.0), (1, 1.0)):
            tows, biomass, poor = any_grid.lane_fleet(persistence, years, sar)
            found = any_grid.by_default(folder, tows)
            print(
                f"| {persistence:g} | {years} | {sar:g} | {found[2]:.2f} | {found[0]:.3f}, "
                f"{biomass:.3f} | {found[1]:.3f}, {poor:.3f} |",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="without it, only the simulated fleets are run")
    parser.add_argument("--sizes", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.data is None:
            against_pixels(scratch)
        else:
            (by_size if options.sizes else across_grids)(scratch, options.data)


if __name__ == "__main__":
    main()
