"""What the fish model has to say: notes, findings, headlines and charts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.notes import Ledger
from geotrawl.core.settings import look_up
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.products import ALL_GEARS, BASELINE, HEADLINE_COLUMNS, Chart, Layer, Series
from geotrawl.models.fish.fishery import Trawl
from geotrawl.models.fish.gears import Fleet
from geotrawl.models.fish.parameters import KEY, GearSettings, Parameters
from geotrawl.models.fish.species import COD, PLAICE, TARGETS, Catalogue
from geotrawl.models.fish.stocks import UNRAISED, Stock, Stocks

Tables = Mapping[str, pd.DataFrame]

_WELL_SAMPLED_ROWS = 100
_NOTABLE_SHARE = 0.05
_MAJOR_SHARE = 0.01


def _label(group: str) -> str:
    return group.replace("non_", "non-").replace("_", " ")


def _last_year(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["year"] == table["year"].max()) & (table["gear"] == ALL_GEARS)]


def note_fish(parameters: Parameters, stocks: Stocks, tables: Tables, ledger: Ledger) -> None:
    """Say what was left out, and how far the tonnes can be trusted."""
    taxa = stocks.taxa[stocks.taxa["source"] != "flatfish_survey"]
    for kinds, tell, remedy in [
        (["untyped"], ledger.warn, f"Give them a type under [{KEY}.species]."),
        (["pelagic", "invertebrate"], ledger.inform, "The gears' efficiencies do not fit them."),
    ]:
        if len(left := taxa[taxa["type"].isin(kinds)]):
            tell(
                f"{len(left)} {' or '.join(kinds)} taxa, with {left['weight_share'].sum():.2%} of "
                f"the sampled weight, are not modelled: {listing(left['species'], 3)} "
                f"(see fish_species.csv). {remedy}"
            )
    names = stocks.taxa["species"].to_numpy()
    if absent := [n for n in parameters.species if stocks.catalogue[n].name not in names]:
        ledger.warn(f"{KEY}.species: the region has no fish named {listing(absent)}.")
    species = tables["fish_mortality"].drop_duplicates("species")
    if parameters.survey and (unraised := (species["raising"] == UNRAISED).sum()):
        ledger.warn(
            f"The biomass of {unraised} of {len(species)} fish species is unraised, so their "
            f"tonnes are too low; mortality is less affected. Give {KEY}.catchability or "
            "stock_totals."
        )


def note_effort(
    parameters: Parameters, cube: xr.Dataset, fleets: Mapping[str, Fleet], ledger: Ledger
) -> None:
    """Say where each gear's swept area comes from, and which gears catch nothing."""
    gears = cube["gear"].values.tolist()
    if left := [gear for gear in gears if look_up(fleets, gear) is None]:
        ledger.warn(f"No fish are caught by {listing(left)}, which {KEY}.fleets does not name.")
    used = {gear: fleet for gear in gears if (fleet := look_up(fleets, gear))}
    for gear, fleet in used.items():
        _note_sweep(gear, cube.sel(gear=gear), fleet, look_up(parameters.gears, fleet.name), ledger)
    meshes = {
        fleet.name: sorted({mm for g in fleet.gears for mm in (g.mesh_mm, g.zone_mesh_mm)})
        for fleet in used.values()
        if look_up(parameters.gears, fleet.name) is None
    }
    if meshes:
        sizes = (f"{name} {'/'.join(f'{mm:g}' for mm in mesh)} mm" for name, mesh in meshes.items())
        ledger.assume(
            f"Fish meet the meshes of the North Sea in 1998–2004 ({listing(sizes)}). "
            f"[{KEY}.gears] changes them."
        )
    is_split = any(fleet.name == "beam" for fleet in used.values())
    if is_split and "small_beam_share" not in parameters.model_fields_set:
        ledger.assume(
            f"Vessels under 221 kW are taken to fish {parameters.small_beam_share:.0%} of the "
            f"beam trawl hours ({KEY}.small_beam_share)."
        )


def _note_sweep(
    gear: str, effort: xr.Dataset, fleet: Fleet, changes: GearSettings | None, ledger: Ledger
) -> None:
    sizes = " and ".join(f"{g.width_m:g} m at {g.speed_km_h:.3g} km/h" for g in fleet.gears)
    assumed = {"width": effort["assumed_width_m"] > 0, "speed": effort["assumed_speed_kn"] > 0}
    if taken := [name for name in assumed if assumed[name]]:
        ledger.assume(
            f"For fish, {gear} takes the {' and '.join(taken)} of the {fleet.name} fleet "
            f"({sizes}), so its swept area is not that of the effort maps."
        )
    if not effort["width_m"] > 0:
        ledger.assume(f"For fish, any hours of {gear} that have no swept area take {sizes}.")
    elif changes:
        given = {"width": changes.width_m, "speed": changes.speed_kn}
        if idle := [name for name, value in given.items() if value and name not in taken]:
            ledger.warn(
                f"{gear} has a known {' and '.join(idle)}, which wins over that of "
                f"{KEY}.gears.{fleet.name}. Change it under [gears.{gear}]."
            )


def note_coverage(tables: Tables, scenario: str, ledger: Ledger) -> None:
    """Say how much of the effort falls where nothing is known of the fish."""
    swept = tables["fish_coverage"]
    everywhere, beyond = swept.loc[
        swept["gear"] == ALL_GEARS, ["swept_km2", "unsurveyed_km2"]
    ].sum()
    share = float(ratio(beyond, everywhere, 0.0))
    if share > _NOTABLE_SHARE or (share > 0 and scenario == BASELINE):
        tell = ledger.warn if share > _NOTABLE_SHARE else ledger.inform
        tell(
            f"{share:.1%} of the fleets' swept area ({scenario}) lies in cells with no data on "
            "fish, where the model catches nothing."
        )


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
    ledger.warn(
        f"{listing(f'{row.share:.0%} of {row.species}' for row in spared.itertuples())} lives in "
        f"cells with no effort at all{f' ({listing(codes, 6)})' if codes else ''}, which lowers "
        f"its mortality. If the effort data do not cover them, list them in {KEY}.leave_out."
    )


def findings(tables: Tables, layers: Sequence[Layer], case: Case) -> list[str]:
    groups, species = _last_year(tables["fish_groups"]), _last_year(tables["fish_mortality"])
    if groups.empty:
        return []
    shares = ", ".join(f"{_label(row.group)} {row.mortality:.0%}" for row in groups.itertuples())
    year = groups["year"].max()
    when = case.last_year_text if year == case.years[-1] else str(year)
    said = [f"In {when}, trawls catch these shares of the fish biomass: {shares}."]
    bycatch = species[
        (species["group"] != "commercial") & (species["length_rows"] >= _WELL_SAMPLED_ROWS)
    ].nlargest(3, "mortality")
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


def charts(tables: Tables, trawls: Sequence[Trawl], catalogue: Catalogue) -> list[Chart]:
    lengths = _last_year(tables["fish_lengths"])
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
            f"Weight caught from each 1 cm class in {year}, as in the paper's Figure 5.",
            "Length (cm)",
            "Catch (t)",
            _series(lengths, "group", "length_cm", "catch_t", "line"),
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
    efficiency = table[table["analysis"] == "efficiency"]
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
