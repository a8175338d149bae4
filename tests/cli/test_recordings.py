"""From a folder of files to results, through init, run and inspect."""

import datetime

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.study.planning.plan import plan_study
from tests.recordings.files import FS, NAMES, as_raw, noise, write_edf

KATZ = '[[measure]]\nname = "katz_fd"\n[epochs]\nseconds = 4\n'


def invoke(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def run(folder, sheet, settings=""):
    (folder / "recordings.csv").write_text(sheet, encoding="utf-8")
    (folder / "study.toml").write_text(KATZ + settings, encoding="utf-8")
    return invoke("run", folder / "study.toml", "--jobs", 0)


@pytest.mark.parametrize(("subjects", "proposed"), [(2, []), (3, [["condition"]])])
def test_init_proposes_only_a_comparison_that_can_run(tmp_path, subjects, proposed):
    for name in (f"s{number}_{state}.edf" for number in range(subjects) for state in ("left", "right")):
        write_edf(tmp_path / name, noise())
    assert "taken to be the same people" in invoke("init", tmp_path).stderr
    assert [list(each.within) for each in plan_study(tmp_path / "study.toml").study.compare] == proposed


@pytest.mark.parametrize(
    ("clean", "weights"),
    [({"reference": ["M1", "M2"]}, [1, -0.5, -0.5]), ({"montage": ["C3-M2"]}, [1, 0, -1])],
    ids=["reference", "montage"],
)
def test_mastoids_are_opened_when_cleaning_needs_them(clean, weights):
    table = nt.measure(as_raw(noise(), ["C3", "M1", "M2"]), ["katz_fd"], epochs=4, clean=clean)
    assert table["value"].tolist() == pytest.approx([nt.katz_fd(weights @ noise())])


def test_every_faulty_row_is_listed_before_the_work_starts(tmp_path):
    write_edf(tmp_path / "a.edf", noise(), ["C3", "M1", "M2"])
    write_edf(tmp_path / "b.edf", noise())
    sheet = "file,subject,start,annotation,events\na.edf,1,,,\na.edf,2,99,,\na.edf,3,,sleep,\na.edf,4,,x,lost.tsv\n"
    done = run(tmp_path, sheet + "b.edf,5,,,\nc.edf,6,,,\n", '[clean]\nreference = ["M1", "M2"]')
    before = done.stderr.partition("Measuring")[0]
    for fault in ("`start` is 99", "no annotation 'sleep'", "lost.tsv does not", "reference M1, M2", "c.edf does not"):
        assert fault in before
    assert done.exit_code == 1
    assert nt.load_results(tmp_path / "results").summary["channel"].tolist() == ["C3"]


def test_no_name_or_birth_date_from_a_header_reaches_any_output(tmp_path):
    born, text = datetime.date(1937, 2, 3), pd.DataFrame(noise().T, columns=NAMES).to_csv(index=False)
    write_edf(tmp_path / "a.edf", noise(), patient=edfio.Patient(name="Quixote", birthdate=born))
    (tmp_path / "b.edf").write_bytes((tmp_path / "a.edf").read_bytes()[:300])
    raw = as_raw(noise())
    raw.info["subject_info"], raw.info["description"] = {"last_name": "Quixote", "birthday": born}, "Quixote"
    raw.save(tmp_path / "c_raw.fif", verbose="error")
    (tmp_path / "d.csv").write_bytes(f"Patient: Quixoté\nBorn: 03.02.1937\nfs: {FS}\n{text}".encode("cp1252"))
    savemat(tmp_path / "e.mat", {"data": noise()[0], "fs": FS, "patient": {"label": "Quixote", "born": "1937-02-03"}})
    noise()[0].astype(np.int16).tofile(tmp_path / "f.dat")
    (tmp_path / "f.hea").write_text(
        "f 1 128 512\nf.dat 16 1/uV 16 0 0 0 0 Cz\n# Quixote 03.02.1937\n", encoding="utf-8"
    )
    files = ["a.edf", "b.edf", "c_raw.fif", "d.csv", "e.mat", "f.hea"]
    said = [run(tmp_path, "file,subject\n" + "".join(f"{file},{file[0]}\n" for file in files))]
    said += [invoke("inspect", tmp_path / file, *flags) for file in files for flags in ([], ["--json"])]
    outputs = [result.output for result in said]
    for path in (tmp_path / "results").rglob("*"):
        if path.suffix in (".csv", ".json", ".html"):
            outputs.append(path.read_text(encoding="utf-8"))
    features = pd.read_parquet(tmp_path / "results/features.parquet")
    assert features["recording"].nunique() == 5
    for secret in ("Quixot", "1937-02", "02.1937", "FEB-1937"):
        assert not any(secret in output for output in [*outputs, features.to_csv()])
