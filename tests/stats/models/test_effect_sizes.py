import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neurotropy as nt
from neurotropy.stats.models.effect_sizes import CohensD, VarianceExplained


@pytest.mark.parametrize("t", [-60.0, -3.0, 0.0, 0.4, 12.0, 49.0, 51.0, 400.0])
@pytest.mark.parametrize("df", [4, 48, 400])
def test_the_interval_of_d_leaves_two_and_a_half_percent_in_each_tail(t, df):
    shifts = CohensD("d", np.array([t]), 1.0, df).limits().ravel()
    assert stats.nct.cdf(t, df, shifts) == pytest.approx([0.975, 0.025], abs=1e-5 if abs(t) < 50 else 1e-3)


@pytest.mark.parametrize("ratio", [6.0, 80.0, 800.0, 900.0, 1e5])
def test_the_interval_of_eta_squared_leaves_two_and_a_half_percent_in_each_tail(ratio):
    shares = VarianceExplained(np.array([3 * ratio / (3 * ratio + 40)]), 3, 40, 40).limits().ravel()
    assert stats.ncf.cdf(ratio, 3, 40, 44 * shares / (1 - shares)) == pytest.approx([0.975, 0.025], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"within": "side"}, 0.8 / np.sqrt(2)),
        ({"between": "side"}, 0.8),
        ({"between": "side", "test": "mann-whitney"}, 2 * stats.norm.cdf(0.8 / np.sqrt(2)) - 1),
        ({"within": "side", "test": "wilcoxon"}, 2 * stats.norm.cdf(0.8) - 1),
    ],
)
def test_intervals_cover_the_true_effect(options, truth):
    table = pd.MultiIndex.from_product([range(600), range(16), ["a", "b"]], names=["scale", "subject", "side"])
    table = table.to_frame(index=False)
    table["value"] = np.random.default_rng(0).normal(size=len(table)) + 0.8 * (table["side"] == "b")
    if "between" in options:
        table["subject"] = table["subject"].astype(str) + table["side"]
    result = nt.compare(table, correction="none", resamples=99, **options)
    assert 0.93 <= ((result["effect_size_low"] < truth) & (truth < result["effect_size_high"])).mean() <= 0.99


@pytest.mark.parametrize("test", ["wilcoxon", "friedman"])
def test_a_perfect_effect_keeps_an_interval_that_holds_it(test):
    table = pd.DataFrame({"subject": np.repeat(range(8), 2), "side": ["a", "b"] * 8, "value": np.arange(16.0) ** 2})
    row = nt.compare(table, within="side", test=test).iloc[0]
    assert row.effect_size == pytest.approx(1)
    assert not row.effect_size_low > 0.9
