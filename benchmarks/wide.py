"""Every feature, through the command line, Python and the QGIS plugin, at two sizes.

`speed.py` prints this table. A simulated fleet fishes for 2 years and for 20, on the built-in
coast, and each feature is added to it with default settings. A job's *gap* is its time ÷ that of
the plain run from the command line, which only maps the effort and β. Nothing is cached.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile

from measure import ROOT, geotrawl, measure, prepared

QGIS_PYTHON = os.environ.get("GEOTRAWL_QGIS_PYTHON", "/usr/bin/python3")
FIRST_YEARS = {"small": 2021, "large": 2003}

PINGS = 'kind = "pings"\npath = "tacsat.csv"\nlogbooks = "eflalo.csv"\n'
REGION = '[region]\ngrid = "csquare"\n'
TAXON = "[models.benthos.taxa.sponge]\ndepletion = 0.1\nrecovery = 0.11\n"
COMMUNITY = '[models.benthos.taxa.community]\npreset = "community"\n'
HABITATS = 'habitats = { path = "habitats.geojson", column = "habitat" }\ndepth = "depth.tif"\n'
SEABED = '[models.seabed_state]\nlongevity = "habitats.geojson"\n'
FISH = """[models.fish]
survey = "survey.csv"
catchability = "catchability.csv"
fleets = { TBB = "beam_large", OTB = "otter" }
"""
MEASURE = f"{TAXON}[[scenarios.other.measures]]\nfrom = 2022\n"
CLOSURE = f'{MEASURE}kind = "closure"\narea = "closure.geojson"\n'
FEATURES = {
    "plain": "",
    "benthos": TAXON,
    "replay": f'[models.benthos]\nmechanism = "replay"\n{TAXON}',
    "overfishing": "[models.overfishing.taxa.clam]\ngrowth = 0.6\ncapacity = 10\n"
    "mortality = 0.3\nalpha = 0.5\n",
    "size spectrum": "[models.size_spectrum]\n",
    "fish": FISH,
    "seabed state": SEABED,
    "rotation model": "[models.rotation]\nefficiency = { TBB = 0.2 }\n",
    "carbon": "[models.carbon]\nstock_t_km2 = 4000\n",
    "habitats": HABITATS + TAXON,
    "closure": CLOSURE,
    "displacement": f'{CLOSURE}displace = "nearby"\n',
    "rotation": f'{MEASURE}kind = "rotation"\nperiod = 3\n',
    "cut": f'{MEASURE}kind = "scale"\nfactor = 0.5\n',
    "projection": f"{TAXON}[projection]\nto = 2030\n",
    "draws": f"{COMMUNITY}[uncertainty]\n",
    "seabed draws": f"{SEABED}[uncertainty]\n",
    "MSFD": f"{HABITATS}{SEABED}[verdicts.msfd]\n",
    "MSC": f"{HABITATS}{SEABED}[verdicts.msc]\n",
    "fish draws": f"{FISH}[uncertainty]\n",
    "closure design": f"{HABITATS}{TAXON}[closure_design]\nhabitat_target = 0.5\n",
    "breakdown": '[breakdown]\nby = ["month", "metier"]\nspecies = ["PLE"]\n',
    "data call": '[data_call]\ncountry = "NL"\n',
    "confidentiality": f"{TAXON}[confidentiality]\nmin_vessels = 3\n",
    "projected maps": f'{TAXON}[output]\ncrs = "EPSG:3035"\n',
}
KINDS = {
    "logbooks alone": 'kind = "logbooks"\npath = "eflalo.csv"\n'
    "[gears]\nOTB.hours_per_day = 16\nTBB.hours_per_day = 16\n",
    "tows": 'kind = "tows"\npath = "tows.csv"\n',
    "gridded": 'kind = "gridded"\npath = "gridded.csv"\n',
}
COMMANDS = ("assess", "check", "export", "compare")
FITS = {
    "fit depletion": "strips.csv",
    "fit mortality": "densities.csv",
    "fit growth": "recovery.csv --capacity 1",
    "fit alpha": "thinned.csv --capacity 1",
    "fit ages": "ages.csv --natural-mortality 0.2",
    "fit longevity": "grabs.csv --covariate depth",
    "fit sites": "spectra.csv environment.csv",
}
ROWS = (*FEATURES, *KINDS, *COMMANDS, *FITS)
FROM_PYTHON = "import sys, geotrawl; geotrawl.{}(*sys.argv[1:])"


def has_qgis():
    probe = [QGIS_PYTHON, "-c", "import qgis"]
    return shutil.which(QGIS_PYTHON) and not subprocess.call(probe, stderr=subprocess.DEVNULL)


def in_qgis(plugin, tool, **parameters):
    """Return the seconds from the start of a tool until its layers are in the project."""
    script = ROOT / "benchmarks" / "in_qgis.py"
    with tempfile.TemporaryDirectory() as cache:
        # The plugin keeps to the cache that was in use when it was written.
        geotrawl("qgis-plugin", "--output", plugin, cache=cache)
        command = [QGIS_PYTHON, script, plugin, tool, json.dumps(parameters, default=str)]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    return float(done.stdout.split()[-1])


def times_of(row, folder, scratch, interfaces):
    """Return the seconds by interface."""
    pipeline, out = folder / "wide.toml", scratch / "wide"
    effort = f"[[effort]]\n{KINDS.get(row, PINGS)}"
    pipeline.write_text(effort + REGION + FEATURES.get(row, TAXON), encoding="utf-8")
    files, plugin = [folder / "tacsat.csv", folder / "eflalo.csv"], scratch / "geotrawl_qgis.zip"
    if row == "assess":
        ways = {
            "command": lambda: geotrawl("assess", *files, "-o", out).seconds,
            "QGIS": lambda: in_qgis(plugin, "assess", FILES=files, OUTPUT=out),
        }
    elif row == "check":
        ways = {
            "command": lambda: geotrawl("check", pipeline).seconds,
            "Python": lambda: measure("-c", FROM_PYTHON.format("check"), pipeline).seconds,
        }
    elif row == "export":
        ways = {"command": lambda: geotrawl("export", pipeline, out).seconds}
    elif row in FITS:
        given = [folder / x if x.endswith(".csv") else x for x in FITS[row].split()]
        ways = {"command": lambda: geotrawl(*row.split(), *given).seconds}
    elif row == "compare":
        runs = [scratch / "before", scratch / "after"]
        for run, rate in zip(runs, (0.1, 0.2), strict=True):
            geotrawl(
                "run", pipeline, "-o", run, "--set", f"models.benthos.taxa.sponge.depletion={rate}"
            )
        ways = {"command": lambda: geotrawl("compare", *runs, "-o", out).seconds}
    else:
        ways = {
            "command": lambda: geotrawl("run", pipeline, "-o", out).seconds,
            "Python": lambda: measure("-c", FROM_PYTHON.format("run"), pipeline, out).seconds,
            "QGIS": lambda: in_qgis(plugin, "run", PIPELINE=pipeline, OUTPUT=out),
        }
    seconds = {}
    for name in filter(ways.__contains__, interfaces):
        for earlier in scratch.glob("wide*"):
            shutil.rmtree(earlier)
        seconds[name] = ways[name]()
    return seconds


def gaps_of(row, folder, scratch, interfaces, repeats):
    """Return the plain run's seconds, and the gap by interface.

    A machine's speed drifts, so each job takes turns with a plain run of its own.
    """
    plain, turns = [], []
    for _ in range(repeats):
        plain.append(times_of("plain", folder, scratch, ["command"])["command"])
        turns.append(times_of(row, folder, scratch, interfaces))
    return min(plain), {name: min(turn[name] for turn in turns) / min(plain) for name in turns[0]}


def print_table(root, scratch, rows, interfaces, repeats):
    if "QGIS" in interfaces and not has_qgis():
        print("QGIS was not found. Set GEOTRAWL_QGIS_PYTHON to its Python.", file=sys.stderr)
        interfaces = [name for name in interfaces if name != "QGIS"]
    folders = {size: prepared(root, f"every_kind({year})") for size, year in FIRST_YEARS.items()}
    headings = [f"{size}: {name}" for size in folders for name in ("plain run", *interfaces)]
    print("\n| Feature's gap |", " | ".join(headings), "|\n|---|" + "--:|" * len(headings))
    for row in rows:
        cells = [row]
        for folder in folders.values():
            plain_s, gaps = gaps_of(row, folder, scratch, interfaces, repeats)
            cells.append(f"{plain_s:.1f} s")
            cells += [f"{gaps[name]:.2f}" if name in gaps else "" for name in interfaces]
        print("|", " | ".join(cells), "|", flush=True)
