import inspect
import itertools

import numpy as np
import pandas as pd
import pytest
from mne.stats import permutation_t_test
from scipy import stats

import neurotropy as nt
from neurotropy.stats.correction.resampling import Resampling
from neurotropy.stats.models.anova import anova
from neurotropy.stats.models.formula import Factor, Formula, group_scores, within_scores
from neurotropy.threads import thread_limit
from tests.stats.tables import as_array, make_table


def max_statistic(family, *, resamples, seed):
    return Resampling(resamples, seed).max_statistic(family, 0.05)[0]


def test_exact_sign_flips_equal_mne():
    values = np.random.default_rng(0).normal(0.6, size=(9, 12))
    expected = permutation_t_test(values, n_permutations="all", verbose=False)[1]
    assert max_statistic([within_scores(values.T)], resamples=256, seed=0) == pytest.approx(expected, abs=1.01 / 256)


def test_random_sign_flips_agree_with_mne():
    values = np.random.default_rng(0).normal(0.4, size=(30, 20))
    seed = {"rng", "seed"}.intersection(inspect.signature(permutation_t_test).parameters)  # MNE renamed it
    expected = permutation_t_test(values, n_permutations=10_000, verbose=False, **{min(seed): 1})[1]
    assert max_statistic([within_scores(values.T)], resamples=10_000, seed=0) == pytest.approx(expected, abs=0.025)


def wallace(test):
    return np.nan_to_num((test.df - 0.5) * np.log1p(test.statistic**2 / test.df))


def share_as_large(statistics):
    return (np.max(statistics, axis=1)[:, None] >= statistics[0] - 1e-9).mean(axis=0)


def test_exact_flips_with_undefined_values_equal_a_plain_loop():
    values = np.random.default_rng(1).normal(0.8, size=(7, 4))
    values[0, 1] = values[2:4, 3] = np.nan
    flips = itertools.product([1, -1], repeat=7)
    null = [wallace(stats.ttest_1samp(values * np.c_[list(signs)], 0, nan_policy="omit")) for signs in flips]
    assert max_statistic([within_scores(values.T)], resamples=99, seed=0) == pytest.approx(share_as_large(null))


def test_exact_permutations_with_undefined_values_equal_a_plain_loop():
    values = np.random.default_rng(2).normal(size=(9, 3)) + (np.arange(9) < 4)[:, None]
    values[0, 1] = values[7, 2] = np.nan
    splits = [np.isin(range(9), first) for first in itertools.combinations(range(9), 4)]
    null = [wallace(stats.ttest_ind(values[s], values[~s], equal_var=False, nan_policy="omit")) for s in splits]
    scores = group_scores(values.T, Factor("group", ["a", "b"], splits[0].astype(int)))
    observed, maxima = Resampling(126, 0).maxima([scores], flips=False)
    assert (maxima[:, None] >= observed - 1e-9).mean(axis=0) == pytest.approx(share_as_large(null))


def test_exact_permutations_of_a_quantity_equal_a_plain_loop():
    table = make_table({"a": 6}, channel=["O1", "O2", "Cz"])
    values, age = as_array(table, 3), table["age"].to_numpy()[::3]
    null = [np.corrcoef(order, values.T)[0, 1:] ** 2 for order in itertools.permutations(age)]
    result = nt.compare(table, between="age")
    assert result["p_corrected"].tolist() == pytest.approx(np.maximum(share_as_large(null), result["p"]).tolist())


def test_a_seed_gives_the_same_p_whatever_else_the_table_holds():
    table = make_table({"a": 9, "b": 11}, measure=["x", "y"], channel=["O1", "O2", "Cz"], condition=["r", "t"])
    table.loc[(table["subject"] == "s03") & (table["measure"] == "y"), "value"] = np.nan
    alone = table[table["measure"] == "y"].dropna().sample(frac=1, random_state=0)

    def corrected(table, seed=0, threads=1):
        with thread_limit(threads):
            result = nt.compare(table, within="condition", between="group", seed=seed, resamples=9999)
        return result[result["measure"] == "y"].sort_values(["effect", "channel"])["p_corrected"].tolist()

    assert corrected(table) == pytest.approx(corrected(alone, threads=3), abs=1e-12)
    assert corrected(table) != pytest.approx(corrected(table, seed=1), abs=1e-12)


def test_copies_of_one_channel_cost_nothing_in_a_family_of_all_measures():
    table = make_table({"a": 30}, condition=["r", "t"])
    table["value"] += table["condition"] == "t"
    copies = pd.concat([table.assign(measure=name) for name in "abcdefgh"])
    result = nt.compare(copies, within="condition", family="all")
    assert set(result["family_size"]) == {8}
    assert result["p_corrected"].tolist() == pytest.approx(result["p"].tolist(), abs=0.01)


@pytest.mark.parametrize(("groups", "options"), [({"a": 5}, {"within": "c"}), ({"a": 3, "b": 3}, {"between": "group"})])
def test_holm_takes_over_where_no_resample_could_be_significant(groups, options):
    table = make_table(groups, channel=["O1", "O2"], c=["r", "t"])
    assert set(nt.compare(table, **options)["correction"]) == {"holm"}
    larger = make_table({name: size + 1 for name, size in groups.items()}, channel=["O1", "O2"], c=["r", "t"])
    assert set(nt.compare(larger, **options)["correction"]) == {"max-statistic"}


def test_a_small_noisy_group_and_a_true_interaction_leave_the_main_effects_error_rate_alone():
    rng, group = np.random.default_rng(0), np.repeat([0, 1], [7, 21])
    model = Formula([Factor("condition", ["r", "t"])], [Factor("group", ["a", "b"], group)], [])
    errors = np.zeros(2)
    for seed in range(200):
        values = rng.normal(size=(15, 28, 2)) * np.where(group, 1, 3)[:, None] + np.outer(group - 0.5, [-9, 9])
        with np.errstate(all="ignore"):
            main_effects = anova(values, model)[:2]
        errors += [max_statistic([each.scores], resamples=199, seed=seed).min() <= 0.05 for each in main_effects]
    assert (errors > 0).all()
    assert (errors < stats.binom.ppf(0.995, 200, 0.05)).all()


def test_an_overwhelming_effect_is_found_in_small_groups():
    group = np.repeat([0, 1], 5)
    model = Formula([Factor("condition", ["r", "t"])], [Factor("group", ["a", "b"], group)], [])
    values = np.random.default_rng(0).normal(size=(200, 10, 2))
    values[:50] += 20 * (group[:, None] + [0, 1])
    with np.errstate(all="ignore"):
        main_effects = anova(values, model)[:2]
    for each in main_effects:
        assert max_statistic([each.scores], resamples=999, seed=0)[:50].max() < 0.02
