"""Each demonstration finds its effect where it was put, in a smaller cohort."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.commands.demo import demo_of
from neurotropy.errors import InputError
from neurotropy.simulate import experiments
from neurotropy.study.presets import preset_names

pytestmark = pytest.mark.usefixtures("no_figures")


def run(preset, subjects, folder, *, predict=True):
    study = replace(demo_of(preset), subjects=subjects).write(folder)
    text = re.sub(r"(?m)^\[\[predict\]\]$", "[[predict]]\nfolds = 2\nresamples = 100", study.read_text("utf-8"))
    if not predict:
        text = text.partition("[[predict]]")[0]
    study.write_text(f"surrogates = 0\n{text}", "utf-8")
    results = nt.run(study, jobs=0)
    assert set(results.problems.query("level != 'note'")["code"]) <= {"few_to_predict", "short_window"}
    return results


def found(results, where, *columns):
    tests = results.statistics.query(f"significant and {where}")
    assert set(tests["caveats"].fillna("")) == {""}
    if len(columns) == 1:
        return set(tests[columns[0]])
    return set(tests[list(columns)].itertuples(index=False, name=None))


def score(results, metric, features):
    return results.scores.set_index(["metric", "features"])["value"].sort_index()[metric, features].item()


def test_silent_neurons_raise_activation_complexity_under_their_channels(tmp_path):
    results = run(None, 9, tmp_path, predict=False)
    expected = {(channel, "7.2-10.3 Hz") for channel in experiments.ISOLATED}
    assert found(results, "measure == 'activation_complexity' and statistic > 0", "channel", "band") == expected


def test_hypoxia_shows_along_spo2_and_lapses_before_errors(tmp_path):
    results = run("activation", 10, tmp_path)
    expected = {(channel, "7.2-10.3 Hz") for channel in experiments.ISOLATED}
    assert found(results, "measure == 'activation_complexity' and slope < 0", "channel", "band") == expected
    assert found(results, "slope < 0", "measure") == {"activation_complexity", "heart_rate"}
    assert found(results, "effect == 'annotation' and statistic < 0", "channel") == set(experiments.LAPSING)
    assert score(results, "r", "Activation Complexity") > 0.7
    assert score(results, "r", "heart and breathing") > 0.3
    assert score(results, "auc", "all signals") > 0.75


def test_bursts_lower_the_wavelet_entropy_of_their_band_and_region(tmp_path):
    results = run("wavelet-apen", 16, tmp_path)
    best = results.statistics.query("increasing_rank == 1").sort_values("increasing_rate")[-2:]
    assert set(best[["comparison", "effect", "channel", "band"]].itertuples(index=False, name=None)) == {
        ("eyes open", "health", "frontal", "theta"),
        ("eyes closed", "state", "occipital", "alpha"),
    }
    assert found(results, "n > 0", "effect", "channel") == {("health", "frontal"), ("state", "occipital")}


def test_asphyxia_lowers_power_at_three_pairs_and_entropy_at_one(tmp_path):
    results = run("neonatal", 18, tmp_path)
    tests = results.statistics.query("correction == 'benjamini-hochberg'").sort_values("statistic")
    assert set(tests.query("measure == 'band_power'")["channel"][:3]) == set(experiments.WEAKENED)
    assert found(results, "measure == 'multiscale_entropy' and statistic < 0", "channel") == set(experiments.SIMPLIFIED)
    assert score(results, "auc", "both") > 0.8


def test_only_patients_with_a_good_outcome_recover_with_the_hours(tmp_path):
    results = run("criticality", 10, tmp_path, predict=False)
    assert found(results, "effect == 'outcome x hours' and slope < 0", "measure") == {"continuity", "recovery_index"}
    slopes = (
        pd.read_csv(tmp_path / "follow_ups.csv").query("measure == 'continuity' and effect == 'hours'").set_index("at")
    )
    assert slopes["significant"].to_dict() == {"outcome = good": True, "outcome = poor": False}


def test_altitude_speeds_the_heart_and_lowers_its_entropy(tmp_path):
    results = run("heart-rate", 12, tmp_path, predict=False)
    assert "heart_rate" in found(results, "effect_size > 0", "measure")
    assert {"rr_permutation_entropy", "rmssd"} <= found(results, "effect_size < 0", "measure")


def test_each_preset_has_a_demonstration_which_replaces_the_last_and_spares_other_files(tmp_path):
    replace(demo_of(None), subjects=1).write(tmp_path)
    (tmp_path / "simulated" / "mine.edf").touch()
    for name in preset_names():
        demo = demo_of(name.upper())
        study = replace(demo, subjects=1).write(tmp_path)
        listed = {line.split(",")[0] for line in (study.parent / "recordings.csv").read_text().splitlines()[1:]}
        assert {path.name for path in study.parent.glob("*.edf")} == listed | {"mine.edf"}
        assert demo.planted.startswith("Planted: ")
        assert f'simulated = true\npreset = "{name}"' in study.read_text("utf-8")


def test_a_folder_of_the_users_own_is_refused(tmp_path):
    (own := tmp_path / "simulated" / "sim01_baseline.edf").parent.mkdir()
    own.touch()
    with pytest.raises(InputError, match="Choose another folder"):
        demo_of("neonatal").write(tmp_path)
    assert own.exists()


def test_a_wrong_preset_is_refused_before_anything_is_written(tmp_path):
    for words, expected in ((["--preset", "neonate"], "neonatal"), (["--preset", "neonatal", "--live"], "only one")):
        result = CliRunner().invoke(app, ["demo", "-o", str(tmp_path / "out"), *words])
        assert result.exit_code != 0
        assert expected in result.output + str(result.exception)
    assert not (tmp_path / "out").exists()
