"""The simulated inputs of the speed and memory benchmarks, each as a pipeline file."""

import math

import numpy as np
import pandas as pd
import shapely

from geotrawl.grid import Grid, csquare_code
from geotrawl.simulate.files import write_simulation
from geotrawl.simulate.settings import Simulation

PINGS_PER_VESSEL_YEAR = 3000
YEARS = (2020, 2021)

OF_PINGS = """
[region]
grid = "csquare"
land = "land.geojson"

[[effort]]
kind = "pings"
path = "{path}"
{gear}

[tracks]
harbours = "harbours.csv"

[models.benthos.taxa.sponge]
depletion = {depletion}
recovery = 0.11
"""

SCENARIOS = """
[[scenarios.spread.measures]]
kind = "closure"
area = "box.geojson"
from = 2010
displace = "proportional"
[[scenarios.nearby.measures]]
kind = "closure"
area = "box.geojson"
from = 2010
displace = "nearby"
[[scenarios.half.measures]]
kind = "scale"
factor = 0.5
from = 2010
[[scenarios.ban.measures]]
kind = "ban"
gears = ["G0"]
from = 2010
"""


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def taxa(count):
    rates = ((n, 0.05 + n / 30, 1 - n / 11) for n in range(count))
    return "".join(
        f"[models.benthos.taxa.t{n}]\ndepletion = {d}\nrecovery = {r}\n" for n, d, r in rates
    )


def fleet(root, millions):
    """Return a folder of TACSAT and EFLALO. Beyond 5 million pings, the fleet is repeated."""
    folder = root / f"{millions:g}-million"
    if not (folder / "harbours.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        copies = math.ceil(millions / 5)
        vessels = round(millions * 1e6 / copies / PINGS_PER_VESSEL_YEAR / len(YEARS))
        write_simulation(Simulation(years=YEARS, vessels=vessels), folder)
        for name in ("tacsat.csv", "eflalo.csv"):
            rows = (folder / name).read_bytes().partition(b"\n")[2]
            with (folder / name).open("ab") as file:
                for copy in range(1, copies):
                    file.write(rows.replace(b"SIM", b"S%02d" % copy))
    return folder


def pings(
    root, millions=5, logbooks=False, path="tacsat.csv", depletion=0.1, name="pings", more=""
):
    """C-squares, 25 m pixels, harbours, land, one taxon and every default output."""
    # Without logbooks the beam trawlers pass for otter trawlers, whose speeds they do not keep to.
    any_speed = 'gear = "OTB"\n\n[gears.OTB]\nfishing_speed_kn = "auto"'
    gear = 'logbooks = "eflalo.csv"' if logbooks else any_speed
    text = OF_PINGS.format(path=path, gear=gear, depletion=depletion) + more
    return saved(fleet(root, millions) / f"{name}{'-logbooks' * logbooks}.toml", text)


def five_years(root, name="five", depletion=0.1, more=""):
    """460,000 pings and their logbooks, on 72,000 C-squares with the built-in coast."""
    if not ((folder := root / "five-years") / "harbours.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_simulation(Simulation(years=(2018, 2022), vessels=31), folder)
    text = OF_PINGS.format(path="tacsat.csv", gear='logbooks = "eflalo.csv"', depletion=depletion)
    text = text.replace('land = "land.geojson"', "bounds = [-4, 51, 14, 61]")
    return saved(folder / f"{name}.toml", text + more)


def with_draws(root):
    spread = '{ distribution = "uniform", low = 0.05, high = 0.15 }'
    return five_years(root, "draws", spread, "[uncertainty]\ndraws = 200\n")


def regions(root):
    """Return a folder of ten pipelines, which tile the ground of the 5 million pings."""
    whole = pings(root)
    for number, (column, row) in enumerate(np.ndindex(5, 2)):
        west, south = 1 + 1.4 * column, 52 + 2.5 * row
        bounds = f"[region]\nbounds = [{west:g}, {south:g}, {west + 1.4:g}, {south + 2.5:g}]"
        saved(
            whole.with_name(f"region-{number}.toml"), whole.read_text().replace("[region]", bounds)
        )
    return whole.parent


def _tacsat(folder):
    return pd.read_csv(folder / "tacsat.csv", dtype=str, engine="pyarrow")


def every_kind(root, first_year):
    """Return a folder with 20 vessels' pings and logbooks, and as many tows and gridded hours."""
    if not ((folder := root / f"wide-{first_year}") / "gridded.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_simulation(Simulation(seed=7, years=(first_year, 2022), vessels=20), folder)
        table = _tacsat(folder)
        lon, lat = (table[name].astype(float) for name in ("SI_LONG", "SI_LATI"))
        common = {"year": table["SI_DATE"].str[-4:], "gear": "OTB"}
        ends = {"start_lon": lon, "start_lat": lat, "end_lon": lon.shift(), "end_lat": lat.shift()}
        is_short = np.hypot(lon.diff(), lat.diff()).between(0.03, 0.2)
        pd.DataFrame(common | ends)[is_short].to_csv(folder / "tows.csv", index=False)
        cells = pd.DataFrame(common | {"csquare": csquare_code(lon, lat)})[is_short]
        cells.value_counts().rename("hours").to_csv(folder / "gridded.csv")
    _field_tables(folder, 10 * (2023 - first_year))
    return folder


def _field_tables(folder, sites):
    """Simulate what `geotrawl fit` reads: experiments, grabs and spectra at some sites."""
    rng = np.random.default_rng(7)

    def crossed(name, **axes):
        rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
        return rows, rng.lognormal(0, 0.3, len(rows)), folder / f"{name}.csv"

    rows, noise, path = crossed("strips", strip=range(sites), tow=range(8))
    rows.assign(biomass=0.85 ** rows["tow"] * noise).to_csv(path, index=False)
    rows, noise, path = crossed("grabs", sample=range(10 * sites), longevity=[1, 3, 10, 100])
    rows.assign(biomass=noise, depth=20 + rows["sample"] % 50).to_csv(path, index=False)
    rows, noise, path = crossed("spectra", site=range(sites), weight_class=range(-4, 8))
    rows.assign(biomass=noise ** (1 + rows["site"] % 3)).to_csv(path, index=False)
    variables = pd.DataFrame(rng.lognormal(size=(sites, 6)), columns=list("abcdef"))
    variables.to_csv(folder / "environment.csv", index_label="site")
    rows, noise, path = crossed("densities", taxon=range(5), plot=range(sites))
    rows.assign(before=100, after=60 * noise**0.3).to_csv(path, index=False)
    rows, noise, path = crossed("recovery", plot=range(sites), years=range(6))
    biomass = noise**0.2 / (1 + 9 * np.exp(-0.5 * rows["years"]))
    rows.assign(biomass=biomass).to_csv(path, index=False)
    rows, noise, path = crossed("thinned", plot=range(sites), biomass=[0.2, 0.5, 0.8, 1])
    rows.assign(mortality=0.3 * rows["biomass"] ** 0.5 * noise**0.2).to_csv(path, index=False)
    rows, noise, path = crossed("ages", taxon=range(sites), age=range(1, 11))
    weight = rows["age"] ** 2 * noise**0.1
    rows.assign(weight=weight, catchability=0.05 * rows["age"]).to_csv(path, index=False)


def daily_files(root, millions=5, files=3650):
    """The same pings in the order of time, cut into files of equal length."""
    folder = fleet(root, millions)
    if not (folder / "daily").exists():
        table = _tacsat(folder)
        time = pd.to_datetime(table["SI_DATE"] + table["SI_TIME"], format="%d/%m/%Y%H:%M")
        (folder / "daily").mkdir()
        for day, rows in enumerate(
            np.array_split(np.argsort(time, kind="stable").to_numpy(), files)
        ):
            table.iloc[rows].to_csv(folder / "daily" / f"{day:04d}.csv", index=False)
    return pings(root, millions, path="daily/*.csv", name="daily")


def one_vessel(root, millions=5):
    """A vessel that tows up and down lanes at 3 kn, with a ping every 10 s."""
    folder = fleet(root, millions)
    if not (folder / "one.csv").exists():
        step = np.arange(round(millions * 1e6))
        lane, along = np.divmod(step, 2000)
        table = {
            "vessel": "A",
            "time": np.datetime64("2020-01-01T00:00:00") + 10 * step,
            "lon": (3 + 0.000237 * np.where(lane % 2, 2000 - along, along)).round(6),
            "lat": (54.3 + 0.3 * np.sin(step / 300_000)).round(6),
            "speed": 3.0,
        }
        pd.DataFrame(table).to_csv(folder / "one.csv", index=False)
    return pings(root, millions, path="one.csv", name="one")


def three_oceans(root):
    """400 tows over ten years, which span 2 million cells of 0.1°. One map of each taxon."""
    random, count = np.random.default_rng(0), 400
    lon, lat = np.array([(-60, -50), (4, 55), (129, -10)])[np.arange(count) % 3].T
    lon, lat = lon + random.random(count), lat + random.random(count)
    ends = {"start_lon": lon, "start_lat": lat, "end_lon": lon + 0.1, "end_lat": lat + 0.05}
    table = pd.DataFrame({"year": 2011 + np.arange(count) % 10, "gear": "OTB", **ends})
    table.to_csv(root / "oceans.csv", index=False)
    text = '[[effort]]\nkind = "tows"\npath = "oceans.csv"\n[region]\ngrid = 0.1\n'
    text += '[output]\nyears = [2020, 2020]\nquantities = ["biomass"]\nby_gear = false\n'
    return saved(root / "oceans.toml", text + taxa(5))


def world(root, name="world", gears=1, years=10, cells=300_000, output='maps = "headline"'):
    """The whole globe at 0.1°, with five taxa. A year fishes half of some coastal cells."""
    from scipy.ndimage import binary_dilation

    from geotrawl.grid.overlay import covered_share
    from geotrawl.library.coast import land_within

    if not (path := root / f"{name}.parquet").exists():
        random, grid = np.random.default_rng(0), Grid.covering((-180, -90, 180, 90), 0.1)
        ashore = covered_share(land_within(grid.bounds, "h"), grid) > 0
        row, column = np.nonzero(binary_dilation(ashore, iterations=12) & ~ashore)
        ground = random.choice(len(row), cells, replace=False)
        year, gear, place = np.nonzero(random.random((years, gears, cells)) < 0.5 / gears)
        table = {
            "lon": grid.lon[column[ground[place]]].round(2),
            "lat": grid.lat[row[ground[place]]].round(2),
            "year": 2020 - year,
            "gear": pd.Categorical.from_codes(gear, [f"G{n}" for n in range(gears)]),
            "hours": random.exponential(30, len(place)).round(2),
        }
        pd.DataFrame(table).to_parquet(path)
    text = f'[[effort]]\nkind = "gridded"\npath = "{path.name}"\n[output]\n{output}\n'
    text += "[region]\ngrid = 0.1\nbounds = [-180, -90, 180, 90]\n"
    text += "".join(f"[gears.G{n}]\nwidth_m = 80\nspeed_kn = 3\n" for n in range(gears))
    return saved(root / f"{name}.toml", text + taxa(5))


def thirty_years(root, years=30, gears=10):
    """50,000 cells, 10 taxa and 5 scenarios. Each gear fishes a fifth of the cells in each year."""
    grid, random = Grid.covering((-2, 51, 10.5, 61), "csquare"), np.random.default_rng(0)
    if not (path := root / f"{years}.csv").exists():
        year, gear, cell = np.nonzero(random.random((years, gears, grid.size)) < 0.2)
        effort = {
            "csquare": pd.Categorical.from_codes(cell, grid.codes().ravel()),
            "year": 2020 - year,
            "gear": pd.Categorical.from_codes(gear, [f"G{n}" for n in range(gears)]),
            "hours": random.exponential(30, len(cell)).round(2),
        }
        pd.DataFrame(effort).to_csv(path, index=False)
    saved(root / "box.geojson", shapely.to_geojson(shapely.Point(4, 55).buffer(1.3)))
    text = f'[region]\ngrid = "csquare"\n[[effort]]\nkind = "gridded"\npath = "{path.name}"\n'
    text += "[output]\nyears = [2020, 2020]\n[aggregation]\ndefault_beta = 1.0\n"
    text += "".join(f"[gears.G{n}]\nwidth_m = {20 + 10 * n}\nspeed_kn = 3\n" for n in range(gears))
    return saved(root / f"{years}.toml", text + taxa(10) + SCENARIOS)


def many_species(root, events=500_000, species=320):
    """Logbooks alone, in which each event lands five species, with a breakdown."""
    if not (path := root / "species.csv").exists():
        random, number = np.random.default_rng(0), np.arange(events)
        day = pd.Timestamp("2020-01-01") + pd.to_timedelta(number // 2000, "D")
        day, codes = day.strftime("%d/%m/%Y"), Grid.covering((0, 54, 7, 58)).codes().ravel()
        table = {"VE_REF": number % 2000, "FT_REF": number, "LE_ID": number, "LE_GEAR": "OTB"}
        table |= {"FT_DDAT": day, "FT_DTIME": "01:00", "FT_LDAT": day, "FT_LTIME": "20:00"}
        table |= {"LE_CDAT": day, "LE_RECT": random.choice(codes, events)}
        for first in range(0, events, 50_000):
            rows = pd.DataFrame(table).iloc[first : first + 50_000].reset_index(drop=True)
            kg = (random.random((len(rows), species // 2)) < 10 / species) * 50
            names = [f"{chr(65 + n // 26)}{chr(65 + n % 26)}X" for n in range(species // 2)]
            catch = [pd.DataFrame(kg, columns=names).add_prefix(f"LE_{x}_") for x in ("KG", "EURO")]
            pd.concat([rows, *catch], axis=1).to_csv(path, index=False, mode="a", header=not first)
    text = '[region]\ngrid = "csquare"\n[[effort]]\nkind = "logbooks"\npath = "species.csv"\n'
    text += "[gears.OTB]\nhours_per_day = 16\n"
    return saved(root / "species.toml", text + '[breakdown]\nby = ["month"]\nspecies = ["AAX"]\n')


def roaming(random, boxes, vessels, years, steps):
    """Return hourly pings of otter trawlers that wander from somewhere in each of some boxes."""
    sea, vessel, year = np.indices((len(boxes), vessels, len(years))).reshape(3, -1, 1)
    west, south, east, north = np.array(boxes)[sea[:, 0]].T[..., None]
    course = np.cumsum(random.normal(0, 0.4, (len(sea), steps)), 1) + random.uniform(
        0, 7, sea.shape
    )
    lat = random.uniform(south, north) + np.cumsum(0.05 * np.cos(course), 1)
    lon = random.uniform(west, east) + np.cumsum(0.05 * np.sin(course) / np.cos(np.radians(lat)), 1)
    start = np.array([f"{each}-01-01" for each in years], "M8[h]")[year]
    table = {
        "vessel": (sea * vessels + vessel).repeat(steps),
        "time": (start + vessel * (8760 - steps) // vessels + np.arange(steps)).ravel(),
        "lon": ((lon.ravel() + 180) % 360 - 180).round(5),
        "lat": lat.ravel().round(5),
    }
    return pd.DataFrame(table).assign(speed=3, gear="OTB")


def roaming_fleet(root, millions=5, name="roaming", more=""):
    """Hourly pings all year, over the North Sea's box and its built-in coast. Many lie ashore."""
    if not (path := root / f"roaming-{millions:g}.csv").exists():
        box = west, south, east, north = -2, 52, 9, 59
        vessels = max(round(millions * 1e6 / 8760), 1)
        table = roaming(np.random.default_rng(0), [box], vessels, [2020], 8760)
        for name_of, low, high in [("lon", west, east), ("lat", south, north)]:
            folded = (table[name_of] - low) % (2 * (high - low))
            table[name_of] = (high - (folded - (high - low)).abs()).round(5)
        table.to_csv(path, index=False)
    text = f'[[effort]]\nkind = "pings"\npath = "{path.name}"\n{taxa(1)}{more}'
    text += "" if "[region]" in more else '[region]\ngrid = "csquare"\n'
    return saved(root / f"{name}.toml", text)


COMMUNITY = '[models.benthos.taxa.community]\npreset = "community"\n[verdicts.msfd]\n'
HEADLINE = '[output]\nmaps = "headline"\n'


def _wanderers(root, name, boxes, years=(2020,), steps=500):
    roaming(np.random.default_rng(0), boxes, 20, years, steps).to_csv(
        root / f"{name}.csv", index=False
    )
    return (
        f'[[effort]]\nkind = "pings"\npath = "{name}.csv"\ncomplete = true\n{COMMUNITY}{HEADLINE}'
    )


def four_seas(root):
    """40,000 pings far apart, on cells of 0.25°, with a closure and 100 draws."""
    seas = [(-60, -46, -54, -40), (0, 55, 5, 59), (174, -49, 182, -45), (-176, 54, -167, 58)]
    saved(root / "box.geojson", shapely.to_geojson(shapely.Point(4, 55).buffer(1.3)))
    text = _wanderers(root, "seas", seas, range(2016, 2021), 100)
    text += '[region]\ngrid = 0.25\nland = "none"\n[uncertainty]\ndraws = 100\n'
    text += '[[scenarios.box.measures]]\nkind = "closure"\narea = "box.geojson"\n'
    return saved(root / "seas.toml", text)


def _zoned(root, name, kind, file):
    text = _wanderers(root, name, [(2, 54, 4, 55)])
    return saved(
        root / f"{name}.toml", f'{text}[region]\nbounds = [2, 54, 4, 55]\n{kind} = "{file}"\n'
    )


def speckled(root, side=1100):
    """A raster of five habitats, each pixel at random."""
    import rasterio

    name, transform = f"speckled{side}", rasterio.Affine(2 / side, 0, 2, 0, -1 / side, 55)
    with rasterio.open(
        root / f"{name}.tif", "w", "GTiff", side, side, 1, "EPSG:4326", transform, "uint8"
    ) as file:
        file.write(np.random.default_rng(0).integers(1, 6, (1, side, side), np.uint8))
    return _zoned(root, name, "habitats", f"{name}.tif")


def _polygons(root, name, kind, shapes, names):
    import geopandas

    if not (root / f"{name}.gpkg").exists():
        geopandas.GeoDataFrame({"name": names}, geometry=shapes, crs=4326).to_file(
            root / f"{name}.gpkg"
        )
    return _zoned(root, name, kind, f"{name}.gpkg")


def heaped_areas(root, count=500):
    """Discs 0.6° across, which lie about 70 deep."""
    centres = shapely.points(np.random.default_rng(0).uniform((2, 54), (4, 55), (count, 2)))
    names = [f"disc {n}" for n in range(count)]
    return _polygons(root, f"heap{count}", "areas", shapely.buffer(centres, 0.3), names)


def many_polygons(root, count=300_000):
    """A map of five habitats, as Voronoi cells."""
    random = np.random.default_rng(0)
    centres = shapely.multipoints(random.uniform((2, 54), (4, 55), (count, 2)))
    shapes = shapely.clip_by_rect(
        shapely.get_parts(shapely.voronoi_polygons(centres)), 2, 54, 4, 55
    )
    names = random.choice(["Sand", "Mud", "Gravel", "Mixed", "Coarse"], count)
    return _polygons(root, f"voronoi{count}", "habitats", shapes, names)
