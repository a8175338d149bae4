import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import check_estimator

import neurotropy as nt
from neurotropy.evidence import discount, from_correlations, fuse, templates
from neurotropy.threads import thread_limit


def noisy_shapes(sources, seed=0):
    y = np.tile(np.arange(3), sources)
    return np.random.default_rng(9).normal(size=(3, 40))[y] + np.random.default_rng(seed).normal(0, 2, (len(y), 40)), y


def plain_masses(X, candidates, reliability=1):
    correlations = np.corrcoef(candidates, X)[: len(candidates), len(candidates) :]
    return fuse(discount(from_correlations(correlations.reshape(len(candidates), -1, 3)), reliability))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:There is no evidence")
def test_scikit_learns_checks_pass():
    assert any(result["status"] == "passed" for result in check_estimator(nt.TemplateClassifier()))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-7), (np.float32, 1e-5)])
def test_blocks_give_the_plain_formulas_masses_on_any_number_of_threads(monkeypatch, dtype, tolerance):
    monkeypatch.setattr(templates, "_CANDIDATES_IN_A_BLOCK", 7)
    monkeypatch.setattr(templates, "_TEMPLATES_IN_A_BLOCK", 120)
    (X, y), candidates, reliability = noisy_shapes(90), noisy_shapes(10, seed=1)[0], np.linspace(0, 1, 90)
    model = nt.TemplateClassifier().fit(X.astype(dtype), y, reliability=reliability)
    with thread_limit(1):
        masses = model.masses(candidates)
    assert_allclose(masses, plain_masses(X, candidates, reliability), atol=tolerance)
    with thread_limit(3):
        assert_array_equal(model.masses(candidates), masses)


def test_gain_offset_and_image_shape_change_nothing():
    (X, y), candidates = noisy_shapes(4), noisy_shapes(3, seed=1)[0]
    model = nt.TemplateClassifier().fit(X.reshape(-1, 5, 8) * 1e-6, y)
    assert_allclose(model.masses(candidates.reshape(-1, 5, 8) + 6e7), plain_masses(X, candidates), atol=1e-7)
    with pytest.raises(ValueError, match=r"\(5, 8\), got \(5, 4, 2\)"):
        model.predict(candidates.reshape(-1, 5, 4, 2))


def test_a_source_with_a_flat_broken_or_absent_template_is_pure_ignorance():
    (X, y), candidates = noisy_shapes(5), noisy_shapes(3, seed=1)[0]
    X[0], X[4, 7] = 0.1, np.nan
    kept = np.random.default_rng(0).permutation(np.delete(np.arange(15), 8))
    model = nt.TemplateClassifier().fit(X[kept], y[kept], sources=np.repeat(list("abcde"), 3)[kept])
    assert_array_equal(model.reliability_, [0, 0, 0, 1, 1])
    assert_allclose(model.masses(candidates), plain_masses(X[9:], candidates), atol=1e-7)


def test_a_class_with_fewer_templates_starts_again():
    (X, y), candidates = noisy_shapes(2), noisy_shapes(3, seed=1)[0]
    masses = nt.TemplateClassifier().fit(X[:5], y[:5]).masses(candidates)
    assert_allclose(masses, plain_masses(X[[0, 1, 2, 3, 4, 2]], candidates), atol=1e-7)


def test_a_candidate_without_evidence_is_never_classified_silently():
    X, y = noisy_shapes(3)
    candidates = np.array([X[1], np.full(40, 0.1), np.r_[np.inf, X[1, 1:]]])
    model = nt.TemplateClassifier().fit(X, y)
    assert_array_equal(model.ignorance(candidates)[1:], 1)
    with pytest.warns(nt.UndefinedMeasureWarning, match="2 of 3"):
        model.predict(candidates)
    assert model.set_params(max_ignorance=0.9).predict(candidates).tolist() == [1, None, None]
    assert model.set_params(abstain_label="?").predict(candidates).tolist() == [1, "?", "?"]
    model.set_params(max_ignorance=None, min_belief=0.1, abstain_label=-1)
    assert_array_equal(model.predict(candidates), np.array([1, -1, -1]), strict=True)


def test_perfect_matches_with_different_classes_tie():
    up, down = [0, 1, 2], [2, 1, 0]
    model = nt.TemplateClassifier().fit([up, down, down, up] * 50, [0, 1] * 100)
    assert_allclose(model.masses([up]), [[0.5, 0.5, 0]], atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"min_belief": 2}, {}, "min_belief"),
        ({}, {"sources": [1, 1, 1, 1, 2, 2]}, "source 1 has several of class 0"),
        ({}, {"sources": [1, 2]}, "each of the 6"),
        ({}, {"reliability": [1, 1, 1]}, "reliability"),
    ],
)
def test_bad_input_is_refused(settings, options, message):
    with pytest.raises(ValueError, match=message):
        nt.TemplateClassifier(**settings).fit(*noisy_shapes(2), **options)


def test_a_cluster_gives_the_local_masses(scheduler, monkeypatch):
    monkeypatch.setattr(
        "neurotropy.prediction.template_classifier._VALUES_IN_A_MESSAGE", 400
    )  # five shares of sources, two blocks of candidates
    (X, y), candidates = noisy_shapes(17), noisy_shapes(4, seed=1)[0]
    model = nt.TemplateClassifier(scheduler=scheduler).fit(X, y, reliability=np.linspace(0, 1, 17))
    assert_allclose(model.masses(candidates), model.set_params(scheduler=None).masses(candidates), atol=1e-12)


def test_fusion_reads_handwriting_from_templates_that_are_nine_tenths_noise(data):
    images, labels = (
        np.frombuffer(gzip.decompress((data / "digits" / f"t10k-{name}-ubyte.gz").read_bytes())[header:], np.uint8)
        for name, header in (("images-idx3", 16), ("labels-idx1", 8))
    )
    images, chance = images.reshape(-1, 28, 28), np.random.default_rng(0).random((6_000, 28, 28))
    model = nt.TemplateClassifier().fit(np.where(chance < 0.9, 255 * (chance < 0.45), images[:6_000]), labels[:6_000])
    assert model.score(images[-2_000:], labels[-2_000:]) > 0.62
