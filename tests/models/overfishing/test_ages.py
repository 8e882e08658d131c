import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from geotrawl.cli import geotrawl
from geotrawl.models.overfishing import age_equilibrium, alpha_from_ages

AGES = np.arange(1, 16)
WEIGHT = (1 - np.exp(-0.25 * AGES)) ** 3
SELECTIVE = 0.3 * WEIGHT


def test_the_age_model_is_a_cohort_followed_in_small_steps():
    effort, alive, biomass, catch, steps = 1.7, 1.0, 0.0, 0.0, 2000
    for weight, caught in zip(WEIGHT, SELECTIVE * effort, strict=True):
        biomass += alive * weight
        for _ in range(steps):
            catch += alive * weight * caught / steps
            alive *= 1 - (caught + 0.2) / steps
    found = age_equilibrium(effort, WEIGHT, SELECTIVE, 0.2)
    assert found == pytest.approx((biomass, catch / biomass / effort), rel=1e-3)


def test_alpha_rises_with_size_selection_and_not_with_the_unit_of_effort():
    fit, blind = alpha_from_ages(WEIGHT, SELECTIVE, 0.2), alpha_from_ages(WEIGHT, 0 * AGES + 1, 0.2)
    assert 0 < blind.alpha < 0.15 < 0.4 < fit.alpha < 1
    assert alpha_from_ages(WEIGHT, SELECTIVE / 1e4, 0.2).alpha == pytest.approx(fit.alpha)
    biomass, mean = age_equilibrium([0, fit.highest_effort / 2], WEIGHT, SELECTIVE, 0.2)
    assert mean[1] / mean[0] == pytest.approx((biomass[1] / biomass[0]) ** fit.alpha, abs=0.02)


@pytest.mark.parametrize("catchability", [[0, 0, 0], [0, 0, 1], [1, -1, 1]])
def test_ages_that_give_no_curve_are_refused(catchability):
    with pytest.raises(ValueError, match=r"caught|negative"):
        alpha_from_ages([1, 2, 3], catchability, 0.2)


def test_the_command_takes_ages_in_any_order_and_refuses_a_gap(tmp_path):
    def fit(places):
        rows = [f"{AGES[i]},{WEIGHT[i]},{SELECTIVE[i]}" for i in places]
        (path := tmp_path / "ages.csv").write_text("\n".join(["age,weight,q", *rows]), "utf-8")
        return CliRunner().invoke(geotrawl, ["fit", "ages", str(path), "--natural-mortality=0.2"])

    expected = alpha_from_ages(WEIGHT, SELECTIVE, 0.2)
    assert tomllib.loads(fit(range(14, -1, -1)).output) == pytest.approx(
        {"alpha": expected.alpha, "mortality": expected.unfished_catchability}, rel=1e-5
    )
    gapped = fit([0, 1, 3])
    assert gapped.exit_code == 2
    assert "each age once" in gapped.output
