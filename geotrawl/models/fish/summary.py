"""What the fish model has to say: notes, findings, headlines and charts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.notes import NO_WORDS, Ledger, Note, words
from geotrawl.core.settings import look_up
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.products import ALL_GEARS, BASELINE, HEADLINE_COLUMNS, Chart, Layer, Series
from geotrawl.models.fish.fishery import Trawl
from geotrawl.models.fish.gears import Fleet
from geotrawl.models.fish.parameters import GearSettings, Parameters
from geotrawl.models.fish.species import COD, GROUPS, PLAICE, TARGETS, Catalogue
from geotrawl.models.fish.stocks import Stock, Stocks

Tables = Mapping[str, pd.DataFrame]

_WELL_SAMPLED_ROWS = 100
_NOTABLE_SHARE = 0.05
_MAJOR_SHARE = 0.01

SPECIES_ABSENT = Note(
    "fish-species-absent",
    "warning",
    "models.fish.species: the region has no fish named {species:list}.",
    ("species",),
)
UNRAISED_BIOMASS = Note(
    "fish-unraised-biomass",
    "info",
    "The survey of {count} of {total} fish species is unraised, so they and their groups have no "
    "tonnes. For those, give models.fish.catchability or stock_totals.",
)
TOO_FEW_HAULS = Note(
    "fish-too-few-hauls",
    "info",
    "Under {least} hauls caught {species:list 6}, so there is no figure or verdict for them "
    "(models.fish.min_hauls).",
    ("least", "species"),
)
GEAR_WITHOUT_FLEET = Note(
    "fish-gear-without-fleet",
    "warning",
    "No fish are caught by {gears:list}, which models.fish.fleets does not name.",
    ("gears",),
)
DEFAULT_MESHES = Note(
    "fish-default-meshes",
    "assumed",
    "Fish meet the meshes of the North Sea in 1998–2004 ({meshes:list}). [models.fish.gears] "
    "changes them.",
    ("meshes",),
)
DEFAULT_SMALL_BEAM_SHARE = Note(
    "fish-default-small-beam-share",
    "assumed",
    "Vessels under 221 kW are taken to fish {share:.0%} of the beam trawl hours "
    "(models.fish.small_beam_share).",
    ("share",),
)
FLEET_SWEEP = Note(
    "fish-fleet-sweep",
    "assumed",
    "For fish, {gear} takes the {taken} of the {fleet} fleet ({sizes}), so its swept area is not "
    "that of the effort maps.",
    ("gear", "taken", "fleet", "sizes"),
)
HOURS_WITHOUT_SWEEP = Note(
    "fish-hours-without-sweep",
    "assumed",
    "For fish, any hours of {gear} that have no swept area take {sizes}.",
    ("gear", "sizes"),
)
GEAR_SETTING_IDLE = Note(
    "fish-gear-setting-idle",
    "warning",
    "{gear} has a known {known}, which wins over that of models.fish.gears.{fleet}. Change it "
    "under [gears.{gear}].",
    ("gear", "known", "fleet"),
)
UNFISHED_CELLS = Note(
    "fish-unfished-cells",
    "assumed",
    "{shares:list} lives in cells with no effort at all{cells}, which lowers its mortality. If "
    "the effort data do not cover them, list them in models.fish.leave_out.",
)
UNTYPED_TAXA = Note(
    "fish-untyped-taxa",
    "warning",
    "{count} untyped taxa, with {share:.2%} of the sampled weight, are not modelled: "
    "{species:list 3} (see fish_species.csv). Give them a type under [models.fish.species].",
    ("species",),
)
UNFIT_TAXA = Note(
    "fish-unfit-taxa",
    "info",
    "{count} pelagic or invertebrate taxa, with {share:.2%} of the sampled weight, are not "
    "modelled: {species:list 3} (see fish_species.csv). The gears' efficiencies do not fit them.",
    ("species",),
)
SOME_UNSURVEYED = Note(
    "fish-some-unsurveyed",
    "info",
    "{share:.1%} of the fleets' swept area ({scenario}) lies in cells with no data on fish, where "
    "the model catches nothing.",
    ("scenario",),
)
MUCH_UNSURVEYED = replace(SOME_UNSURVEYED, code="fish-much-unsurveyed", kind="warning")


def _label(group: str) -> str:
    return group.replace("non_", "non-").replace("_", " ")


def _last_year(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["year"] == table["year"].max()) & (table["gear"] == ALL_GEARS)]


def note_fish(parameters: Parameters, stocks: Stocks, ledger: Ledger) -> None:
    """Say what was left out, and what has no figure."""
    taxa = stocks.taxa[stocks.taxa["source"] != "flatfish_survey"]
    for note, kinds in [(UNTYPED_TAXA, ["untyped"]), (UNFIT_TAXA, ["pelagic", "invertebrate"])]:
        if len(left := taxa[taxa["type"].isin(kinds)]):
            ledger.say(
                note, count=len(left), share=left["weight_share"].sum(), species=left["species"]
            )
    names = stocks.taxa["species"].to_numpy()
    if absent := [n for n in parameters.species if stocks.catalogue[n].name not in names]:
        ledger.say(SPECIES_ABSENT, species=absent)
    subjects = pd.concat(stock.subjects for stock in stocks.by_year.values())
    species = subjects.drop(list(GROUPS), errors="ignore").drop(columns="years")
    species = species.groupby(level=0).min()
    if unraised := (~species["in_tonnes"]).sum():
        ledger.say(UNRAISED_BIOMASS, count=unraised, total=len(species))
    if len(rare := species[~species["is_sampled"]].sort_values("hauls", ascending=False)):
        ledger.say(TOO_FEW_HAULS, least=parameters.min_hauls, species=rare.index)


def note_effort(
    parameters: Parameters, cube: xr.Dataset, fleets: Mapping[str, Fleet], ledger: Ledger
) -> None:
    """Say where each gear's swept area comes from, and which gears catch nothing."""
    gears = cube["gear"].values.tolist()
    if left := [gear for gear in gears if look_up(fleets, gear) is None]:
        ledger.say(GEAR_WITHOUT_FLEET, gears=left)
    used = {gear: fleet for gear in gears if (fleet := look_up(fleets, gear))}
    for gear, fleet in used.items():
        _note_sweep(gear, cube.sel(gear=gear), fleet, look_up(parameters.gears, fleet.name), ledger)
    meshes = {
        fleet.name: sorted({mm for g in fleet.gears for mm in (g.mesh_mm, g.zone_mesh_mm)})
        for fleet in used.values()
        if look_up(parameters.gears, fleet.name) is None
    }
    if meshes:
        sizes = [f"{name} {'/'.join(f'{mm:g}' for mm in mesh)} mm" for name, mesh in meshes.items()]
        ledger.say(DEFAULT_MESHES, meshes=sizes)
    is_split = any(fleet.name == "beam" for fleet in used.values())
    if is_split and "small_beam_share" not in parameters.model_fields_set:
        ledger.say(DEFAULT_SMALL_BEAM_SHARE, share=parameters.small_beam_share)


def _note_sweep(
    gear: str, effort: xr.Dataset, fleet: Fleet, changes: GearSettings | None, ledger: Ledger
) -> None:
    sizes = " and ".join(f"{g.width_m:g} m at {g.speed_km_h:.3g} km/h" for g in fleet.gears)
    assumed = {"width": effort["assumed_width_m"] > 0, "speed": effort["assumed_speed_kn"] > 0}
    if taken := [name for name in assumed if assumed[name]]:
        ledger.say(FLEET_SWEEP, gear=gear, taken=" and ".join(taken), fleet=fleet.name, sizes=sizes)
    if not effort["width_m"] > 0:
        ledger.say(HOURS_WITHOUT_SWEEP, gear=gear, sizes=sizes)
    elif changes:
        given = {"width": changes.width_m, "speed": changes.speed_kn}
        if idle := [name for name, value in given.items() if value and name not in taken]:
            ledger.say(GEAR_SETTING_IDLE, gear=gear, known=" and ".join(idle), fleet=fleet.name)


def note_coverage(tables: Tables, scenario: str, ledger: Ledger) -> None:
    """Say how much of the effort falls where nothing is known of the fish."""
    swept = tables["fish_coverage"]
    everywhere, beyond = swept.loc[
        swept["gear"] == ALL_GEARS, ["swept_km2", "unsurveyed_km2"]
    ].sum()
    share = float(ratio(beyond, everywhere, 0.0))
    if share > _NOTABLE_SHARE:
        ledger.say(MUCH_UNSURVEYED, share=share, scenario=scenario)
    elif share > 0 and scenario == BASELINE:
        ledger.say(SOME_UNSURVEYED, share=share, scenario=scenario)


def note_unfished(tables: Tables, stock: Stock, unfished_km2: Floats, ledger: Ledger) -> None:
    """Effort data that stop short of the survey look like a refuge, and lower the mortality."""
    species = _last_year(tables["fish_mortality"])
    species = species.assign(share=species["unfished_t"] / species["biomass_t"])
    major = species[species["biomass_t"] >= _MAJOR_SHARE * species["biomass_t"].sum()]
    if (spared := major[major["share"] > _NOTABLE_SHARE].nlargest(3, "share")).empty:
        return
    tonnes = unfished_km2 * stock.density.sum(axis=1)
    order = np.argsort(-tonnes, kind="stable")[: np.count_nonzero(tonnes)]
    codes = [code for code in stock.strata.grid.codes().ravel()[order] if code]
    shares = [f"{row.share:.0%} of {row.species}" for row in spared.itertuples()]
    cells = words(" ({codes:list 6})", codes=codes) if codes else NO_WORDS
    ledger.say(UNFISHED_CELLS, shares=shares, cells=cells)


def findings(tables: Tables, layers: Sequence[Layer], case: Case) -> list[str]:
    groups, species = _last_year(tables["fish_groups"]), _last_year(tables["fish_mortality"])
    if (groups := groups.dropna(subset="mortality")).empty:
        return []
    shares = ", ".join(f"{_label(row.group)} {row.mortality:.0%}" for row in groups.itertuples())
    year = groups["year"].max()
    when = case.last_year_text if year == case.years[-1] else str(year)
    said = [f"In {when}, trawls catch these shares of the fish biomass: {shares}."]
    bycatch = (
        species[(species["group"] != "commercial") & (species["length_rows"] >= _WELL_SAMPLED_ROWS)]
        .dropna(subset="mortality")
        .nlargest(3, "mortality")
    )
    if len(bycatch):
        worst = (f"{r.english_name or r.species} {r.mortality:.0%}" for r in bycatch.itertuples())
        said.append(f"The hardest hit of the well-sampled bycatch species: {listing(worst)}.")
    maps = [layer.values[-1].values for layer in layers if layer.quantity.name == "mortality"]
    if maps and (sinks := int(np.any(case.region.parts.pool(maps) > 1, axis=0).sum())):
        said.append(
            f"In {sinks:,} cells the catch of some mapped fish exceeds the biomass at the start of "
            "the year, because fish that move in keep refilling them."
        )
    return said


def headlines(tables: Tables, subjects: Sequence[str], case: Case) -> pd.DataFrame:
    renamed = [
        tables[name].rename(columns={column: "subject"})
        for name, column in [("fish_groups", "group"), ("fish_mortality", "species")]
    ]
    rows = pd.concat(renamed)
    rows = rows[(rows["gear"] == ALL_GEARS) & rows["subject"].isin(subjects)]
    # Not the mean of the mortality map, but the region's catch over its biomass.
    rows = rows.assign(figure="Share of the stock caught", unit="share", value=rows["mortality"])
    if case.cycles:
        yearly = rows.pivot_table("value", "year", "subject", dropna=False).reindex(case.years)
        yearly[:] = case.over_cycles(yearly.to_numpy())
        rows["value"] = [yearly.at[key] for key in zip(rows["year"], rows["subject"], strict=True)]
    return rows[list(HEADLINE_COLUMNS)].reset_index(drop=True)


def _series(table: pd.DataFrame, by: str, x: str, y: str, style: str) -> tuple[Series, ...]:
    return tuple(
        Series(_label(str(name)), rows[x].to_numpy(), rows[y].to_numpy(), style)  # type: ignore[arg-type]
        for name, rows in table.groupby(by, sort=False)
    )


def charts(
    tables: Tables, lengths: pd.DataFrame, trawls: Sequence[Trawl], catalogue: Catalogue
) -> list[Chart]:
    lengths = _last_year(lengths)
    caught = lengths["catch_t"] / lengths.groupby("group")["catch_t"].transform("sum")
    year = lengths["year"].max()
    made = [
        Chart(
            "Fishing mortality at length",
            f"Catch ÷ biomass of each 1 cm class in {year}, as in the paper's Figure 6.",
            "Length (cm)",
            "Mortality (share)",
            _series(lengths, "group", "length_cm", "mortality", "points"),
        ),
        Chart(
            "Catch at length",
            f"Each 1 cm class's share of its group's catch in {year}, after the paper's Figure 5.",
            "Length (cm)",
            "Share of the catch",
            _series(lengths.assign(share=caught), "group", "length_cm", "share", "line"),
        ),
        _efficiency_chart(trawls, catalogue),
    ]
    if "fish_sensitivity" in tables:
        made += _sensitivity_charts(tables["fish_sensitivity"])
    if "fish_validation" in tables:
        made.append(_validation_chart(tables["fish_validation"]))
    return [chart for chart in made if chart.series]


def _efficiency_chart(trawls: Sequence[Trawl], catalogue: Catalogue) -> Chart:
    class_cm, series = np.arange(5, 61), {}
    for trawl in trawls:
        usual = trawl.gear.mesh_mm, trawl.gear.zone_mesh_mm
        for mesh_mm in usual if np.isnan(trawl.mesh_mm) else [trawl.mesh_mm]:
            for species in catalogue[COD], catalogue[PLAICE]:
                label = f"{species.english_name}, {trawl.fleet} {mesh_mm:g} mm"
                share = trawl.gear.efficiency(species, class_cm, mesh_mm)
                style = "dashed" if species.flat else "line"
                series[label] = Series(label, class_cm, np.minimum(share, 1), style)  # type: ignore[arg-type]
    return Chart(
        "Catch efficiency",
        "The share of the fish in a trawl's path that one pass catches.",
        "Length (cm)",
        "Efficiency (share)",
        tuple(series.values()),
    )


def _sensitivity_charts(table: pd.DataFrame) -> list[Chart]:
    table, relative = table[table["species"].isin(TARGETS)], "Mortality ÷ the standard"
    efficiency = table[table["analysis"] == "efficiency"].dropna(subset="mortality")
    # For each species, the factor that moves its mortality most.
    spans = efficiency.groupby(["species", "change"])["mortality"].agg(np.ptp)
    strongest = efficiency.set_index(["species", "change"]).index.isin(
        spans.groupby("species").idxmax()
    )
    efficiency = efficiency[strongest].assign(
        label=lambda t: t["species"] + " (" + t["change"] + ")"
    )
    return [
        Chart(
            "Sensitivity to catch efficiency",
            "Each target species against the factor that matters most to it (Figure 1).",
            "Efficiency before codend selection (share)",
            relative,
            _series(efficiency, "label", "value", "relative", "line"),
        ),
        Chart(
            "Sensitivity to redistribution",
            "The more often fish spread out again, the more of them meet the fleets (Figure 2).",
            "Redistributions a year",
            relative,
            _series(
                table[table["analysis"] == "redistribution"], "species", "value", "relative", "line"
            ),
            log_x=True,
        ),
        Chart(
            "Sensitivity to where the fleets fish",
            "Mortality if each fleet shared out its effort by its targets' value (Figure 3).",
            "Species",
            relative,
            _series(table[table["analysis"] == "revenue"], "change", "species", "relative", "bars"),
        ),
    ]


def _validation_chart(table: pd.DataFrame) -> Chart:
    table = table[(table["quantity"] != "discard_share") & (table["ratio"] > 0)]
    series = _series(table, "quantity", "observed", "predicted", "points")
    if series:
        ends = [table["observed"].min(), table["observed"].max()]
        series += (Series("equal", ends, ends, "dashed"),)
    return Chart(
        "Predicted against observed",
        "Landings and discards by species and gear, as in the paper's Figure 4.",
        "Observed (t)",
        "Predicted (t)",
        series,
        log_x=True,
        log_y=True,
    )
