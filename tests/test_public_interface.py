"""What users' programs may rely on. public_interface.txt only ever grows."""

import subprocess
import sys
from pathlib import Path

import typer

from neurotropy.cli.app import app
from neurotropy.features.catalog import MEASURES
from neurotropy.study.presets import preset_names
from scripts.generate_docs import TABLES, call_form, public_objects


def interface():
    lines = [f"nt.{name}{call_form(member)}" for name, member in public_objects()]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"neurotropy {name} {flag}" for parameter in command.params for flag in parameter.opts] or [
            f"neurotropy {name}"
        ]
    lines += [f"setting {model.__name__}.{name}" for model in TABLES.values() for name in model.model_fields]
    lines += [f"measure {name}({measure.options_text})" for name, measure in MEASURES.items()]
    return lines + [f"preset {name}" for name in preset_names()]


def test_the_public_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_interface.txt").read_text(encoding="utf-8").splitlines()
    assert set(pinned) - set(interface()) == set(), "This breaks users' programs."
    assert set(interface()) - set(pinned) == set(), "Pin this if we will keep it for ever."


def test_import_and_help_load_no_heavy_library():
    script = (
        "import sys, neurotropy\nfrom neurotropy.cli.app import app\napp(['--help'], standalone_mode=False)\n"
        "print({'numpy', 'scipy', 'numba', 'pandas', 'mne', 'matplotlib', 'sklearn', 'pydantic'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines()[-1] == "set()"
