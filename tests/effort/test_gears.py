"""Métiers, widths and swept areas."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.library.metiers import BENTHIS, benthis_metier
from tests.effort.support import gridded, make_effort, pings, track
from tests.support import REFERENCE, shared

KM = 1.852


def test_the_coefficients_are_the_published_ones():
    table = pd.read_csv(REFERENCE / "benthis_gear_width.csv", index_col=0)
    assert set(table.index) == set(BENTHIS)
    for name, row in table.iterrows():
        own = BENTHIS[name]
        assert (own.a, own.b, own.form, own.contact) == (row.a, row.b, row.form, row.contact_model)
        assert own.predictor == {"kW": "kw", "LOA": "length_m"}[row.predictor]
        assert (own.subsurface_share * 100, own.mean_width_m / 1000, own.mean_speed_kn) == (
            pytest.approx((row.subsurface_percent, row.mean_width_km, row.mean_speed_kn))
        )


@pytest.mark.parametrize("file", ["metier_to_benthis.csv", "old_metier_to_benthis.csv"])
def test_the_metier_rule_agrees_with_the_official_list(file):
    table = pd.read_csv(shared(f"data/metiers/{file}"), keep_default_na=False)
    official = dict(zip(table.iloc[:, 0], table["benthis_metier"], strict=True))
    differ = {code: name for code, name in official.items() if (benthis_metier(code) or "") != name}
    # The list gives this one code no métier, unlike every other SPR_DEF.
    assert differ == ({} if file.startswith("old") else {"SPR_DEF_>0_0_0": ""})


@pytest.mark.parametrize(
    ("columns", "stated", "width_m", "origin"),
    [
        ({"width_m": 60, "kw": 500}, {"width_m": 87}, 87, "pipeline"),
        ({"width_m": 60, "kw": 500}, {}, 60, "reported"),
        ({"metier": "OTB_CRU_70-99_0_0", "kw": 500}, {}, 5.1039 * 500**0.469, "BENTHIS model"),
        (
            {"metier": "OTB_SPF_32-69_0_0", "length_m": 30},
            {},
            0.9652 * 30 + 68.389,
            "BENTHIS model",
        ),
        ({"metier": "OTB_SPF_32-69_0_0", "kw": 500}, {}, 101.5789, "métier mean"),
        ({}, {"metier": "OT_CRU"}, 78.9228, "métier mean"),
        ({"metier": "TBB_CRU_16-31_0_0"}, {}, 105.4698, "métier mean"),
    ],
)
def test_width_and_its_origin(tmp_path, columns, stated, width_m, origin):
    source = gridded(rectangle=["37F3"], hours=10, **columns)
    found = make_effort(tmp_path, source, gears={"OTB": {"speed_kn": 3, **stated}})
    assert found.total("swept_km2") == pytest.approx(10 * 3 * KM * width_m / 1000)
    assert found.tables["gears"]["width_from"].tolist() == [origin]
    assert np.isnan(found.cube["assumed_width_m"].item()) == (origin != "métier mean")
    assert ("at odds" in found.notes) == columns.get("metier", "").startswith("TBB")


def test_seines_nets_and_unknown_gears(tmp_path):
    names = ["SDN", "SSC", "GNS", "OTM", "rake", "TBB"]
    fleet = [track([0, 60], vessel=name).assign(gear=name) for name in names]
    fleet[3]["width_m"] = 200
    found = make_effort(tmp_path, pings(*fleet), default_beta=2.0)
    cell = found.cube.squeeze()
    swept = (cell["sar"] * cell["sea_km2"]).to_series()
    circle = 1 / (4 * np.pi)
    expected = [2 / 2.591234 * 6.5366439**2 * circle, 1.5 * 2 / 1.9125 * 6.454212**2 * circle]
    assert swept[names].tolist() == pytest.approx([*expected, 0, 0, 0, 2 * 3 * KM * 0.020276])
    assert (cell["hours"] == 2).all()
    deep = (cell["subsurface_sar"] / cell["sar"]).to_series()
    assert deep[["SDN", "SSC", "TBB"]].tolist() == pytest.approx([0, 0.05, 1])
    assert cell["beta"].sel(gear=["SDN", "SSC"]).values.tolist() == [2, 2]
    assert "No width is known for rake" in found.notes
    assert "sweeping nothing: GNS (2 h), OTM (2 h)" in found.notes


def test_names_match_in_any_case_and_the_pipeline_spells_them(tmp_path):
    source = gridded(rectangle=["37F3"] * 5, hours=1, gear=["otb", "OTB ", "tbb", "TBB", "Dredge"])
    found = make_effort(tmp_path, source, gears={"Otb": {"width_m": 50}})
    assert found.by_gear("hours") == {"Dredge": 1, "Otb": 2, "TBB": 2}
    with pytest.raises(InputError, match=r"TTB: no effort has this gear\. Did you mean 'TBB'"):
        make_effort(tmp_path, source, gears={"TTB": {"width_m": 5}})


def test_a_gear_named_all_is_not_taken_for_the_total(tmp_path):
    found = make_effort(tmp_path, gridded(rectangle=["37F3"], sar=1.0, gear="all"))
    assert found.cube["gear"].values.tolist() == ["ALL"]


def test_hours_and_a_width_need_a_speed(tmp_path):
    source = gridded(rectangle=["37F3"], hours=1, gear="rake")
    with pytest.raises(InputError, match=r"gears\.rake\.speed_kn"):
        make_effort(tmp_path, source, gears={"rake": {"width_m": 5}})
