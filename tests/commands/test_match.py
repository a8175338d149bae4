from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app

LABELS = ["007", "=$x$", "NA"]
SHAPES = np.random.default_rng(0).integers(0, 200, (3, 8, 8), dtype=np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    for source in ("é 1", "b", "c"):
        Path("fonts", source).mkdir(parents=True)
        for label, shape in zip(LABELS, SHAPES, strict=True):
            Image.fromarray(shape + rng.integers(0, 50, (8, 8), dtype=np.uint8)).save(f"fonts/{source}/{label}.png")
    np.save("many.npy", np.vstack([SHAPES, np.ones((1, 8, 8))]))


def match(*arguments):
    return CliRunner().invoke(app, ["match", "-o", "out", *arguments])


def column(name):
    return pd.read_csv("out/matches.csv", dtype=str, keep_default_na=False)[name].tolist()


def save_edf(name, signals, fs=32):
    edfio.Edf([edfio.EdfSignal(values, fs, label=label) for label, values in signals.items()]).write(name)


def test_labels_stay_text_and_a_flat_candidate_gets_no_class():
    assert match("fonts", "many.npy").exit_code == 0
    assert column("candidate")[1] == "many.npy[1]"
    assert column("class") == ["007", "'=$x$", "NA", ""]
    assert column("flag") == ["", "", "", "no evidence"]
    assert "=$x$" in Path("out/evidence.svg").read_text(encoding="utf-8")
    assert match("fonts", "many.npy", "--min-belief", "1").exit_code == 0
    assert column("flag")[:3] == ["abstained"] * 3


def test_bad_candidates_and_sources_are_listed_and_the_rest_are_matched():
    Path("fonts/b/NA.png").unlink()
    Path("broken.png").write_bytes(b"no image")
    np.save("turned.npy", SHAPES[0].reshape(4, 16))
    Image.fromarray(np.dstack([0 * SHAPES[2], 255 - SHAPES[2]])).save("ink.png")  # drawn in the alpha channel
    result = match("fonts", "broken.png", "turned.npy", "ink.png")
    assert (result.exit_code, column("class")) == (1, ["NA"])
    assert "4 x 16 values, but the templates have 8 x 8" in result.stderr
    assert pd.read_csv("out/match-problems.csv")["recording"].tolist() == ["source b", "broken.png", "turned.npy"]


def test_recordings_are_matched_by_channel_name_and_only_at_the_templates_rate():
    up, down = np.arange(64.0), -np.arange(64.0)
    save_edf("a.edf", {"O1": up, "T3": down})
    save_edf("b.edf", {"O1": down, "T3": up})
    save_edf("swapped.edf", {"T7": down - 5_000, "O1": up})
    save_edf("fast.edf", {"O1": up, "T3": down}, fs=64)
    save_edf("other.edf", {"O2": up, "T3": down})
    Path("list.csv").write_text("File,Source,Class\na.edf,s,a\nb.edf,s,b\n", encoding="utf-8")
    result = match("list.csv", "swapped.edf", "fast.edf", "other.edf")
    assert (result.exit_code, column("candidate"), column("class")) == (1, ["swapped.edf"], ["a"])
    assert "at 64 Hz" in result.stderr


def test_text_needs_no_rate_and_a_tie_is_no_decision():
    wave = np.sin(np.arange(64.0))
    np.savez("opposed.npz", [[wave, -wave], [-wave, wave]])
    np.savetxt("wave.txt", wave + np.random.default_rng(0).normal(0, 0.1, 64))
    assert match("opposed.npz", "wave.txt").exit_code == 0
    assert (column("class"), column("flag")) == ([""], ["tie"])


def test_it_replaces_its_results_of_format_1_and_leaves_a_studys_beside_them():
    assert match("fonts", "many.npy").exit_code == 0
    assert len(nt.load_results("out").table("matches")) == 4
    Path("out/match.json").unlink()
    Path("out/provenance.json").write_text('{"format_version": 1, "files": {}}', encoding="utf-8")
    assert match("fonts", "many.npy").exit_code == 0
    assert Path("out/provenance.json").exists()


def test_a_cluster_gives_the_local_table(scheduler):
    np.save("many.npy", np.tile(SHAPES, (10, 1, 1)))
    assert match("fonts", "many.npy").exit_code == 0
    local = pd.read_csv("out/matches.csv")
    assert match("fonts", "many.npy", "--scheduler", scheduler).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("out/matches.csv"), local)


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (lambda: None, ["absent", "many.npy"], "sub-folder for each source"),
        (lambda: None, ["fonts", "absent.png"], "No candidate"),
        (lambda: None, ["fonts", "many.npy", "--max-ignorance", "nan"], "from 0 to 1"),
        (lambda: np.save("fonts/b/NA.npy", SHAPES[0]), ["fonts", "many.npy"], "2 templates of class 'NA'"),
        (lambda: Image.new("L", (9, 8)).save("fonts/b/007.png"), ["fonts", "many.npy"], "007.png has 8 x 9"),
        (lambda: np.save("flat.npy", np.ones((2, 2, 8))), ["flat.npy", "many.npy"], "No source has a usable"),
        (lambda: np.save("objects.npy", [{}]), ["objects.npy", "many.npy"], "cannot be read"),
        (lambda: Path("evidence.svg").touch(), ["fonts", "many.npy", "-o", "."], "would be replaced"),
    ],
)
def test_a_mistake_gets_a_sentence(spoil, arguments, message):
    spoil()
    result = match(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("out").exists()
