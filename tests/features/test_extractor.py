import pickle

import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import neurotropy as nt
from neurotropy.features.catalog import MEASURES
from neurotropy.features.citations import CITATIONS
from neurotropy.features.requests import MeasureSettings

EPOCHS = 20 * np.random.default_rng(0).standard_normal((8, 2, 1000))


def as_mne(data, names=("C3", "C4")):
    return mne.EpochsArray(1e-6 * data, mne.create_info(list(names), 100, "eeg"), verbose="error")


def test_columns_are_the_measures_values_under_their_names():
    measures = [{"name": "multiscale_entropy", "scales": 2}, "katz_fd"]
    table = nt.FeatureExtractor(100, measures).set_output(transform="pandas").fit_transform(EPOCHS)
    np.testing.assert_array_equal(table["katz_fd__ch2"], nt.katz_fd(EPOCHS[:, 1]))
    np.testing.assert_array_equal(
        table["multiscale_entropy__ch1__2"], nt.multiscale_entropy(EPOCHS[:, 0], scales=2)[:, 1]
    )


def test_mne_epochs_are_read_in_microvolts_and_by_channel_name():
    extractor = pickle.loads(pickle.dumps(nt.FeatureExtractor(measures="band_intensity").fit(as_mne(EPOCHS))))
    expected = nt.band_intensity(EPOCHS, 100).reshape(8, -1)
    np.testing.assert_allclose(extractor.transform(as_mne(EPOCHS[:, ::-1], ("C4", "C3"))), expected)
    with pytest.raises(ValueError, match="must have the channels C3, C4"):
        extractor.transform(as_mne(EPOCHS, ("C3", "O1")))


@pytest.mark.parametrize("wrap", [np.asarray, as_mne])
def test_it_works_in_a_cross_validated_pipeline(wrap):
    labels = np.arange(8) % 2
    data = EPOCHS + labels[:, None, None] * np.roll(EPOCHS, 1, axis=2)
    pipeline = make_pipeline(nt.FeatureExtractor(100, ["sample_entropy", "higuchi_fd"]), LogisticRegression())
    assert cross_val_score(pipeline, wrap(data), labels, cv=2).min() == 1


@pytest.mark.filterwarnings("ignore::neurotropy.UndefinedMeasureWarning")
@pytest.mark.parametrize("name", MEASURES)
def test_an_entry_is_all_that_a_measure_needs(name):
    measure = MEASURES[name]
    assert not measure.citation or measure.citation in CITATIONS
    assert not set(measure.defaults) & set(MeasureSettings.model_fields)
    if measure.input in ("rows", "channels"):
        extractor = nt.FeatureExtractor(100, name)
        assert extractor.fit_transform(EPOCHS[:2]).shape == (2, len(set(extractor.get_feature_names_out())))
