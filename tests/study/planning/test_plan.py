import contextlib
import random

import pytest

import neurotropy as nt
from neurotropy.study.planning.plan import plan_study
from neurotropy.study.presets import preset_names
from tests.study.cohorts import QUICK, write_study


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("plan"))

    def planned(settings, encoding="utf-8"):
        study.write_bytes(settings if isinstance(settings, bytes) else settings.encode(encoding))
        return plan_study(study)

    return planned


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('prest = "activation"', "Did you mean 'preset'"),
        ('preset = "activaton"', "Did you mean 'activation'"),
        (QUICK + "[clean]\nbandpas = [1, 2]", "Did you mean 'bandpass'"),
        ('measure = "sample_entrpy"', "Did you mean 'sample_entropy'"),
        ('[[measure]]\nname = "sample_entropy"\ntolerence = 1', "Did you mean 'tolerance'"),
        ('[[measure]]\nname = "sample_entropy"\nm = 0', "m must be a whole number of at least 1, got 0"),
        ('[[measure]]\nname = "sample_entropy"\nm = 100000', "past the limit"),
        ('[[measure]]\nname = "multiscale_entropy"\nscales = 1000000000', "past the limit"),
        (QUICK + '[epochs]\nseconds = "ten"', r"`epochs.seconds`.*but is 'ten'"),
        (QUICK.replace('["condition"]', '["conditon"]'), "Did you mean 'condition'"),
        (QUICK + 'measures = "katz"', "Did you mean 'katz_fd'"),
        (QUICK + 'skip = "katz"', "to skip. Did you mean 'katz_fd'"),
        (QUICK + 'skip = "katz_fd"', "every measure is skipped"),
        (QUICK.replace("katz_fd", "band_power") + 'where = { band = "alfa" }', "Did you mean 'alpha'"),
        (QUICK.replace("katz_fd", "multiscale_entropy") + "levels = { scale = [1, 99] }", "no scale '99'"),
        (QUICK + 'name = "a"\n[[compare]]\nwithin = "condition"\npool = "all"\nname = "a"', "its own `name`"),
        (QUICK.replace("katz_fd", "peak_rate") + "[sweep]\nseconds = [5]", "bears on none"),
        (QUICK + 'where = { region = "frontal" }', 'Add pool = "regions"'),
        ('preset = "neonatal"\n[[compare]]\nwithin = "condition"\ntest = "wilcoxon"', r"set axes = \[\]"),
        ('measure = "absent:f"', "cannot be loaded"),
        ('measure = "probe:absent"', "no function 'absent'"),
        ('measure = ["katz_fd", "katz_fd"]', "own `label`"),
        ('preset = "activation"\nskip = "peak_rat"', "Did you mean 'peak_rate'"),
        (QUICK + "[sweep]\nsecond = [1]", "Did you mean 'seconds'"),
        ("seed = 1", "No measure was asked for"),
        ("format_version = 2", "Upgrade"),
        ("preset = activation", "not valid TOML"),
        ('recordings = "C:\\temp\\new.csv"', "forward slashes"),
    ],
)
def test_a_mistake_is_explained_with_its_remedy(plan, settings, message):
    with pytest.raises(nt.InputError, match=f"study.toml.*{message}"):
        plan(settings)


def test_all_faults_are_listed_at_once(tmp_path):
    study = write_study(tmp_path, QUICK.replace("katz_fd", "kats").replace('["condition"]', '["group"]'))
    (tmp_path / "s0_rest.edf").unlink()
    with pytest.raises(nt.InputError, match=r"(?s)kats.*group.*s0_rest.edf"):
        plan_study(study)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_is_the_same_study(plan, encoding):
    settings = 'title = "Étude générale"' + QUICK
    assert plan(settings.replace("\n", "\r\n"), encoding).settings == plan(settings).settings


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_needs_only_the_factor_and_the_target(plan, preset):
    planned = plan(f'preset = "{preset}"\n[[compare]]\nwithin = "condition"\n[[predict]]\ntarget = "condition"')
    labels = {request.label for request in planned.recipe.requests}
    sets = planned.study.predict[0].features
    assert labels
    assert {choice.measure for choices in sets.values() for choice in choices} <= {*labels, *sets}
    assert all(set(comparison.measures) <= labels for comparison in planned.study.compare)


def test_a_study_overrides_adds_to_and_skips_from_its_preset(plan):
    planned = plan(
        'preset = "activation"\nskip = ["peak_rate"]\n[epochs]\nseconds = 5\n'
        '[[measure]]\nname = "activation_complexity"\nr = 0.2\n[[measure]]\nname = "katz_fd"'
    )
    requests = {request.label: request.options for request in planned.recipe.requests}
    assert list(requests)[:2] == ["activation_complexity", "band_intensity"]
    assert (requests["activation_complexity"]["r"], planned.study.epochs.seconds) == (0.2, 5)
    assert "katz_fd" in requests


def test_any_damage_to_a_study_file_gives_a_plan_or_our_own_error(plan):
    settings = (
        'preset = "criticality"\nseed = 1\nskip = ["hurst"]\nregions = { a = ["C3"] }\nrecordings = "recordings.csv"\n'
        "[clean]\nbandpass = [1, 20]\n[epochs]\nseconds = 5\n[sweep]\nseconds = [2]\n"
        '[[measure]]\nname = "band_intensity"\nbands = { a = [4, 8] }\nwindow = 20\nbank = false\nlabel = "b"\n'
        '[[measure]]\nname = "multiscale_entropy"\nscales = 4\n'
        '[[measure]]\nname = "band_power"\nbands = { a = [1, 2] }\n'
        '[[compare]]\nwithin = ["condition"]\n[[predict]]\ntarget = "condition"\n'
    ).splitlines()
    odd = [
        "[]",
        "{}",
        '""',
        "-1",
        "0",
        "1e400",
        "nan",
        "true",
        "[[1]]",
        "[{ a = 1 }]",
        "2020-01-01",
        "9" * 30,
        '"\\u0000"',
    ]
    chance, planned = random.Random(0), 0
    for _ in range(400):
        lines, at = list(settings), chance.randrange(len(settings))
        lines[at] = chance.choice([f"{lines[at].split(' = ')[0].strip('[]')} = {chance.choice(odd)}"] * 4 + [""])
        content = bytearray("\n".join(lines).encode())
        if chance.random() < 0.2:
            content[chance.randrange(len(content))] = chance.randrange(256)
        with contextlib.suppress(nt.InputError):
            planned += bool(plan(bytes(content)))
    assert 20 < planned < 380


def test_the_comparisons_that_a_preset_makes_of_one_have_names_of_their_own(plan):
    study = plan('preset = "neonatal"\n[[compare]]\nwithin = "condition"\nname = "Sums"').study
    assert [comparison.title for comparison in study.compare] == ["Sums (1)", "Sums (2)"]


def test_regions_that_nothing_uses_are_pointed_out(plan):
    regions = '[regions]\nleft = ["C3", "O1"]'
    assert "No comparison uses" in str(list(plan(QUICK + regions).problems))
    assert not list(plan(QUICK + 'pool = "regions"\n' + regions).problems)


def test_a_bank_that_is_too_narrow_for_a_measure_gets_a_remedy(tmp_path):
    nt.FilterBank.design([1, 4, 8]).save(tmp_path / "bank.json")
    with pytest.raises(nt.InputError, match=r"engagement_index cannot be used.*with `skip`"):
        plan_study(write_study(tmp_path, 'preset = "activation"\nbank = "bank.json"', subjects=1))
