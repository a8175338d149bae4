import json
import pickle
import re
import subprocess
import sys
from fractions import Fraction
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn import clone
from sklearn.datasets import load_wine
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

from neurotropy.errors import InputError
from neurotropy.prediction import saved
from neurotropy.prediction.models.fitting import Fitted
from neurotropy.prediction.models.portable import from_arrays, to_arrays
from neurotropy.prediction.saved import load_model, save_model
from tests.prediction.cohorts import parts_of, predict, summarise, two_groups

FACTORS, TABLE = two_groups(12, sex=list("ffmm") * 3)
SETTINGS = {"clean": {"bandpass": [0.5, 45]}}
ELSEWHERE = """
import sys, pandas
from neurotropy.prediction.saved import load_model
table = pandas.read_parquet(sys.argv[1])
for path in sys.argv[2:]:
    load_model(path).predict(table, lambda: iter([table])).to_parquet(path + ".parquet")
"""


@pytest.fixture(scope="module")
def models():
    kinds = {"logistic": {"predictors": "sex"}, "knn": {"per": "epoch"}, "forest": {"channels": "summary"}, "naps": {}}
    return {kind: predict(FACTORS, TABLE, model=kind, folds=2, **more).models["all"] for kind, more in kinds.items()}


@pytest.fixture
def path(models, tmp_path):
    save_model(tmp_path / "model.skops", models["logistic"], settings=SETTINGS)
    return tmp_path / "model.skops"


def applied(model, table):
    return model.predict(summarise(table).merge(FACTORS), parts_of(table))


def test_another_process_gives_the_same_predictions(models, tmp_path):
    new = two_groups(12, seed=1)[1].merge(FACTORS)
    new.to_parquet(tmp_path / "table")
    for kind, model in models.items():
        save_model(tmp_path / kind, model, settings=SETTINGS)
    subprocess.run([sys.executable, "-c", ELSEWHERE, "table", *models], cwd=tmp_path, check=True)
    for kind, model in models.items():
        pd.testing.assert_frame_equal(
            pd.read_parquet(tmp_path / f"{kind}.parquet"), applied(model, new), check_exact=True
        )


def test_settings_come_back_and_channels_match_by_electrode(path):
    model = load_model(path)
    assert model.settings == SETTINGS
    renamed = TABLE.assign(channel=TABLE["channel"].replace({"T3": "T7", "O1": "o1"}))
    pd.testing.assert_frame_equal(applied(model, renamed), applied(model, TABLE))


@pytest.mark.parametrize("kind", ["logistic", "knn", "forest"])
def test_a_recording_that_lacks_a_channel_is_refused(models, kind):
    with pytest.raises(InputError, match="r3 lacks channels that the model was fitted on: T3"):
        applied(models[kind], TABLE.query("recording != 'r3' or channel != 'T3'"))


def test_a_missing_measure_predictor_or_level_is_refused(models):
    summary = summarise(TABLE)
    for rows, message in [
        (summary.assign(measure="power"), "no values of entropy"),
        (summary, "needs each recording's 'sex'"),
        (summary.assign(sex="female"), "'female', which the model has not seen"),
    ]:
        with pytest.raises(InputError, match=message):
            models["logistic"].predict(rows, parts_of(TABLE))


def test_a_recording_with_no_defined_measure_gets_no_prediction(models):
    rows = applied(models["logistic"], TABLE.assign(value=TABLE["value"].where(TABLE["recording"] != "r0")))
    assert rows[["predicted", "probability_case", "passes_threshold"]].isna().sum(axis=1).tolist() == [3] + [0] * 11


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"", "not a saved model"),
        (pickle.dumps([1]), "not a saved model"),
        (skops.io.dumps([1]), "not a model that neurotropy saved"),
    ],
    ids=["absent", "empty", "pickle", "skops"],
)
def test_a_foreign_file_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "file")


def test_a_damaged_file_is_refused_or_unharmed(path):
    whole, expected, refused = path.read_bytes(), load_model(path).model, 0
    for at in np.random.default_rng(0).integers(len(whole), size=20):
        path.write_bytes(whole[:at] if at % 4 == 0 else whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            np.testing.assert_equal(load_model(path).model.fitted.estimator.coef_, expected.fitted.estimator.coef_)
        except InputError:
            refused += 1
    assert refused > 10


def test_a_newer_format_is_refused_before_its_contents_are_read(tmp_path):
    with ZipFile(tmp_path / "newer", "w") as archive:
        archive.writestr("neurotropy.json", json.dumps({"format_version": saved.FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="Upgrade neurotropy"):
        load_model(tmp_path / "newer")


def test_a_type_outside_the_list_is_refused(path):
    with ZipFile(path) as archive:
        description = archive.read("neurotropy.json")
    skops.io.dump({"fitted": Fraction}, path)
    with ZipFile(path, "a") as archive:
        archive.writestr("neurotropy.json", description)
    with pytest.raises(InputError, match="types that neurotropy never saves"):
        load_model(path)


def test_a_model_whose_answers_have_changed_is_refused(path, monkeypatch):
    monkeypatch.setattr(Fitted, "prepare", lambda self, X: X)
    with pytest.raises(InputError, match="no longer gives the answers"):
        load_model(path)


def test_a_tree_that_points_past_the_features_is_caught(models):
    with pytest.raises(ValueError, match="points outside"):
        from_arrays(to_arrays(models["forest"].fitted.estimator), 1)


def test_a_tree_that_loops_is_caught(models):
    stored = to_arrays(models["forest"].fitted.estimator)
    stored["trees"][0]["children_left"][0] = stored["trees"][0]["children_right"][0] = 0
    with pytest.raises(ValueError, match="points back"):
        from_arrays(stored, 100)


def test_a_saved_model_names_no_class_of_any_library(models, tmp_path):
    for kind, model in models.items():
        save_model(tmp_path / kind, model, settings=SETTINGS)
        with ZipFile(tmp_path / kind) as archive:
            modules = set(re.findall(r'"__module__": "(\w+)', archive.read("schema.json").decode()))
        assert modules == {"builtins", "numpy"}


@pytest.mark.parametrize(
    "estimator", [LogisticRegression(), RandomForestClassifier(20), DummyClassifier(strategy="uniform")]
)
def test_arrays_give_scikit_learns_probabilities_for_three_classes(estimator):
    X, y = load_wine(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    fitted = clone(estimator).fit(X[::2], y[::2])
    np.testing.assert_allclose(
        from_arrays(to_arrays(fitted), X.shape[1]).predict_proba(X), fitted.predict_proba(X), atol=1e-14
    )
