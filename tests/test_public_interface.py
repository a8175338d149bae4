"""What users' programs may rely on. public_interface.txt only ever grows."""

import inspect
import subprocess
import sys
from pathlib import Path

import typer

from neurotropy.cli.app import app
from neurotropy.features.catalog import MEASURES
from neurotropy.study.presets import preset_names
from scripts.generate_docs import TABLES, call_form, public_objects


def signature_lines(name, member):
    """Each parameter has its own line, so that a new option adds a line and changes none."""
    yield name
    parameters = inspect.signature(member).parameters.values() if call_form(member) else []
    for place, parameter in enumerate(p for p in parameters if p.name != "self"):
        position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name} {position}{parameter.replace(annotation=parameter.empty)}"


def interface():
    lines = [line for name, member in public_objects() for line in signature_lines(f"nt.{name}", member)]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"neurotropy {name} {flag}" for parameter in command.params for flag in parameter.opts] or [
            f"neurotropy {name}"
        ]
    lines += [f"setting {model.__name__}.{name}" for model in TABLES.values() for name in model.model_fields]
    for name, measure in MEASURES.items():
        lines += [f"measure {name}", *(f"measure {name} {key}={value!r}" for key, value in measure.defaults.items())]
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
