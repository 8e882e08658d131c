"""Draw the pictures that explain ideas, from simulated tows: `python docs/images/concepts.py`."""

import numpy as np
from affine import Affine
from matplotlib import pyplot
from matplotlib.colors import BoundaryNorm, ListedColormap
from saving import save

from geotrawl.coverage import beta_by_moments, count_passes
from geotrawl.models import benthos

SIDE_M, PIXEL_M, GEAR_M = 2000, 5, 50
PIXELS = SIDE_M // PIXEL_M
TOWS_FOR_ONE_SWEEP = SIDE_M // GEAR_M
BLUE, ORANGE = "#1f6fb2", "#c8501a"
PASS_COLOURS = ListedColormap(["#e3eef5", "#fed98e", "#fe9929", "#d95f0e", "#993404", "#4d1a02"])
PASS_CLASSES = BoundaryNorm([0, 1, 2, 3, 5, 10, 1000], 6)


def passes(tows):
    """Count the passes of tows, each given by where it crosses the cell's west and east sides."""
    west, east = np.transpose(tows)
    transform = Affine(PIXEL_M, 0, 0, 0, -PIXEL_M, SIDE_M)
    return count_passes(0, west, SIDE_M, east, GEAR_M, (PIXELS, PIXELS), transform)


def random_tows(count, rng):
    # Tows also cross the strips north and south of the cell, so its edges get their share.
    middle = rng.uniform(-SIDE_M / 4, SIDE_M * 5 / 4, count * 3 // 2)
    rise = rng.uniform(-SIDE_M / 4, SIDE_M / 4, len(middle))
    return np.column_stack([middle - rise, middle + rise])


def lanes(count, rng, stray=0.2):
    """Return lanes that lie up to `stray` of their spacing from evenly spaced ones."""
    middle = (np.arange(count) + 0.5 + rng.uniform(-stray, stray, count)) * SIDE_M / count
    rise = rng.uniform(-60, 60, count)
    return np.column_stack([middle - rise, middle + rise])


def along(lanes, rng):
    """Return one sweep of the cell's area, in tows that stray a little from these lanes."""
    tows = np.repeat(lanes, TOWS_FOR_ONE_SWEEP // len(lanes), axis=0)
    return tows + rng.normal(0, 12, tows.shape)


def about_one_sweep(rng):
    while abs(passes(tows := random_tows(TOWS_FOR_ONE_SWEEP, rng)).mean() - 1) > 0.005:
        pass
    return tows


def beta(counts):
    return float(beta_by_moments(np.bincount(counts.ravel())))


def show(axes, counts, title):
    axes.set(title=title, xticks=[], yticks=[])
    extent = (0, SIDE_M, 0, SIDE_M)
    return axes.imshow(counts, PASS_COLOURS, PASS_CLASSES, extent=extent, interpolation="nearest")


def add_key(figure, image, axes):
    key = figure.colorbar(image, ax=axes, label="Passes", shrink=0.85)
    key.set_ticks([0.5, 1.5, 2.5, 4, 7.5, 505], labels=["0", "1", "2", "3–4", "5–9", "10+"])
    key.minorticks_off()


def draw_cells(name, cells):
    figure, row = pyplot.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
    for axes, (title, counts) in zip(row, cells.items(), strict=True):
        image = show(axes, counts, title)
        axes.set_xlabel(f"SAR {counts.mean():.2f}, trawled {np.mean(counts > 0):.0%}")
    add_key(figure, image, row)
    save(figure, name, f"Simulated tows, {GEAR_M} m wide, in a cell of 2 × 2 km")


def draw_histograms(cells):
    figure, row = pyplot.subplots(1, 3, figsize=(9, 2.9), sharey=True, layout="constrained")
    for axes, (title, counts) in zip(row, cells.items(), strict=True):
        percent = 100 * np.bincount(counts.ravel(), minlength=11) / counts.size
        axes.bar(np.arange(len(percent)), percent, color=BLUE)
        shown = f"{round(beta(counts), 1) + 0:.1f}".replace("-", "−")
        axes.set(title=f"{title}: β = {shown}", xlabel="Passes", xlim=(-0.7, 10.7))
    row[0].set_ylabel("Share of the cell (%)")
    save(figure, "beta", "The three simulated cells above")


def draw_hot_spots(rng, years=20, depletion=0.3, recovery=0.2):
    lasting = lanes(5, rng)
    fleets = {
        "Hot times:\nthe lanes move": lambda: lanes(5, rng, stray=0.5),
        "Hot spots:\nthe lanes stay": lambda: lasting,
    }
    figure, rows = pyplot.subplots(2, 4, figsize=(9, 4.7), layout="constrained")
    for row, (label, lanes_of_year) in zip(rows, fleets.items(), strict=True):
        yearly = [passes(along(lanes_of_year(), rng)) for _ in range(years)]
        for year in range(3):
            image = show(row[year], yearly[year], f"Year {year + 1}")
        row[0].set_ylabel(label)
        biomass = np.ones((PIXELS, PIXELS))
        for counts in yearly:
            biomass *= (1 - depletion) ** counts
            biomass /= biomass + (1 - biomass) * np.exp(-recovery)
        left = row[3].imshow(biomass, vmin=0, vmax=1)
        row[3].set(title=f"Year {years}: {biomass.mean():.0%} left", xticks=[], yticks=[])
    add_key(figure, image, rows[:, :3])
    figure.colorbar(
        left, ax=rows[:, 3], label="Share of the unfished biomass", shrink=0.85, aspect=30
    )
    save(
        figure, "hot_spots", f"Simulated tows. A pass kills {depletion:.0%}; r is {recovery} a year"
    )


def draw_parts(rng):
    west = rng.uniform(100, 900, 24)
    counts = passes(np.column_stack([west, west + rng.uniform(0, 300, len(west))]))
    centres = (np.arange(PIXELS) + 0.5) * PIXEL_M
    edge = 1400 - 0.2 * centres
    reserve = centres[::-1, None] > edge
    figure, row = pyplot.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    show(row[0], counts, "Tows, and a reserve's edge")
    by_part = np.where(reserve, counts[reserve].mean(), counts[~reserve].mean())
    panels = {
        "Models run on two parts": by_part,
        "The map shows the cell": np.full(counts.shape, counts.mean()),
    }
    for axes, (title, sar) in zip(row[1:], panels.items(), strict=True):
        axes.imshow(sar, "YlOrBr", vmin=0, vmax=2, extent=(0, SIDE_M, 0, SIDE_M))
        axes.set(title=title, xticks=[], yticks=[])
    for axes in row[:2]:
        axes.plot(centres, edge, color=BLUE, linewidth=2.5)
    row[0].text(1000, 1650, "Reserve", ha="center", color=BLUE)
    row[1].text(1000, 1650, f"SAR {counts[reserve].mean():.2f}", ha="center")
    row[1].text(1000, 550, f"SAR {counts[~reserve].mean():.2f}", ha="center")
    row[2].text(1000, 1000, f"SAR {counts.mean():.2f}", ha="center")
    save(figure, "parts", "Simulated tows")


def draw_sparse_pings(rng, tows=10, between_km=7):
    def lane(east_km):
        return 1.2 * np.sin(east_km / 2.2)

    def trawled_km2(tracks):
        points = [1000 * np.array([east_km, lane(east_km)]) for east_km in tracks]
        starts = np.hstack([track[:, :-1] for track in points])
        ends = np.hstack([track[:, 1:] for track in points])
        counts = count_passes(*starts, *ends, GEAR_M, (400, 3000), Affine(10, 0, 0, 0, -10, 2000))
        return np.count_nonzero(counts) * 0.01**2

    figure, rows = pyplot.subplots(3, figsize=(9, 4.9), sharex=True, layout="constrained")
    east = np.linspace(0, 30, 300)
    rows[0].plot(east, lane(east), color=ORANGE, linewidth=2)
    drawn = []
    for _ in range(tows):
        pings = np.arange(-1, 6) * between_km + rng.uniform(0, between_km)
        rows[1].plot(pings, lane(pings), "-", color=ORANGE, linewidth=0.8)
        drawn.append(pings)
        heading = np.arctan((lane(pings + 0.001) - lane(pings)) / 0.001)
        half = np.array([[-0.5], [0.5]])
        stubs = pings + half * np.cos(heading), lane(pings) + half * np.sin(heading)
        rows[2].plot(*stubs, color=ORANGE, linewidth=4, alpha=0.45, solid_capstyle="butt")
        for axes in rows[1:]:
            axes.plot(pings, lane(pings), ".", color="black", markersize=3)
    titles = [
        f"{tows} tows follow one lane, and trawl {trawled_km2([east] * tows):.1f} km²",
        f"Straight lines between their pings seem to trawl {trawled_km2(drawn):.1f} km²",
        "Stubs along the pings' headings stay on the lane, and overlap",
    ]
    for axes, title in zip(rows, titles, strict=True):
        axes.set(title=title, xlim=(0, 30), ylim=(-1.7, 1.7), yticks=[], aspect=1)
    rows[2].set_xlabel("km")
    save(
        figure,
        "sparse_pings",
        f"Simulated tows, {GEAR_M} m wide, with a ping every {between_km} km or so",
    )


def draw_mechanisms(years=50):
    figure, row = pyplot.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
    for axes, mechanism in zip(row, ["hot-times", "hot-spots"], strict=True):
        for aggregation, colour in {5: ORANGE, 1: BLUE, 0: "black"}.items():
            biomass = benthos.biomass_trajectory(
                [1.0] * years, recovery=0.3, depletion=0.3, beta=aggregation, mechanism=mechanism
            )
            axes.plot([1, *biomass], color=colour, label=f"β = {aggregation}")
        axes.set(title=mechanism, xlabel="Years of trawling", xlim=(0, years), ylim=(0, 1))
    row[0].set_ylabel("Share of the unfished biomass")
    row[0].legend(frameon=False)
    save(figure, "mechanisms", "The model, with E = 1, d = 0.3 and r = 0.3")


def main():
    rng = np.random.default_rng(3)
    scattered = about_one_sweep(rng)
    inside = scattered[((scattered > 0) & (scattered < SIDE_M)).all(axis=1)]
    growing = {"1 tow": inside[:1], "10 tows": inside[:10], "A year's tows": scattered}
    draw_cells("swept_area", {title: passes(tows) for title, tows in growing.items()})

    abreast = (np.arange(TOWS_FOR_ONE_SWEEP) + 0.5) * GEAR_M
    cells = {
        "Side by side": passes(np.column_stack([abreast, abreast])),
        "At random": passes(scattered),
        "On lanes": passes(along(lanes(5, rng), rng)),
    }
    draw_cells("lanes", cells)
    draw_histograms(cells)
    draw_hot_spots(rng)
    draw_parts(rng)
    draw_sparse_pings(rng)
    draw_mechanisms()


if __name__ == "__main__":
    main()
