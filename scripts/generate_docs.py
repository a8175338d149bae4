"""Write the manual's reference pages from the code: ``python scripts/generate_docs.py``. A test checks them."""

import importlib
import inspect
import json
import pkgutil
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import neurotropy as nt
from neurotropy import limits
from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.cli.app import app
from neurotropy.errors import Code
from neurotropy.features.catalog import MEASURES
from neurotropy.features.citations import CITATIONS
from neurotropy.features.requests import MeasureSettings
from neurotropy.features.summaries.signs import SIGNS
from neurotropy.measures.flags import FLAG_NAMES, Flag
from neurotropy.prediction.settings import FeatureChoice, Prediction
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.result import FOLLOW_UP_COLUMNS, TEST_COLUMNS
from neurotropy.study.planning.settings import Study

DOCS = Path(__file__).parents[1] / "docs"
TABLES: dict[str, type[BaseModel]] = {
    "The study": Study,
    "`[clean]`": Cleaning,
    "`[epochs]`": Epoching,
    "`[[measure]]`": MeasureSettings,
    "`[[compare]]`": Comparison,
    "`[[predict]]`": Prediction,
    "An entry of a feature set": FeatureChoice,
}
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def settings() -> Iterator[str]:
    for title, model in TABLES.items():
        rows = [(f"`{name}`", _default(field), _meaning(field)) for name, field in model.model_fields.items()]
        yield f"## {title}\n\n" + table(["setting", "default", "meaning"], rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    unset = isinstance(field.default, BaseModel) or field.default in (None, "", [], {})
    return "" if unset else f"`{json.dumps(field.default)}`"


def _meaning(field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    untold = not all(choice in (field.description or "") for choice in choices)
    return f"{field.description}" + (f" One of {', '.join(f'`{c}`' for c in choices)}." if untold else "")


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"neurotropy {name}", terminal_width=100)
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```\n"


def measures() -> Iterator[str]:
    rows = [
        (f"`{name}`", each.meaning, each.options_text and f"`{each.options_text}`", each.least_length, each.citation)
        for name, each in MEASURES.items()
    ]
    yield table(["measure", "meaning", "options", "least length", "source"], rows)


def references() -> Iterator[str]:
    yield "".join(f"- {reference}\n" for reference in sorted(CITATIONS.values(), key=str.lower))


def flags() -> Iterator[str]:
    yield table(["flag", "meaning"], [(f"`{FLAG_NAMES[flag]}`", flag.meaning) for flag in Flag if flag])


def signs() -> Iterator[str]:
    yield table(["column", "meaning"], [(f"`{name}`", text) for name, text in SIGNS.items()])


def problem_codes() -> list[Code]:
    """Return every code that a module of the package declares."""
    modules = [importlib.import_module(found.name) for found in pkgutil.walk_packages(nt.__path__, "neurotropy.")]
    return sorted({value for module in modules for value in vars(module).values() if isinstance(value, Code)})


def codes() -> Iterator[str]:
    yield table(["code", "meaning"], [(f"`{code.name}`", code.meaning) for code in problem_codes()])


def test_columns() -> Iterator[str]:
    yield table(
        ["column", "meaning"], [(f"`{name}`", text) for name, text in (TEST_COLUMNS | FOLLOW_UP_COLUMNS).items()]
    )


def size_limits() -> Iterator[str]:
    found = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    yield table(["at most", "of"], [(f"{limit.most:,}", limit.what.rstrip(",")) for limit in found])


def public_objects() -> Iterator[tuple[str, Any]]:
    """Yield each public function, class and method by its dotted name."""
    for name in sorted(set(nt.__all__) - {"__version__"}, key=str.lower):
        found = getattr(nt, name)
        members = (
            {f"{name}.{n}": getattr(found, n) for n in found.__all__} if inspect.ismodule(found) else {name: found}
        )
        for dotted, member in members.items():
            yield dotted, member
            for attribute in vars(member) if inspect.isclass(member) else ():
                value = getattr(member, attribute)
                ours = getattr(getattr(value, "fget", getattr(value, "func", value)), "__module__", "")
                if not attribute.startswith(("_", "set_")) and ours.startswith("neurotropy"):
                    yield f"{dotted}.{attribute}", value


def call_form(member: Any) -> str:
    """Return the parameters without their types, or nothing for what is not called."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, BaseException)):
        return ""
    parameters = inspect.signature(member).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def api() -> Iterator[str]:
    for name, member in public_objects():
        # Underlined headings would outrank the page's own.
        text = re.sub(r"(?m)^(\w+)\n-{3,}$", r"\1:", inspect.getdoc(member) or "").replace("``", "`")
        text = re.sub(r"(?m)(?:^ *>>> .*\n?(?:^.+\n?)*)", lambda found: f"\n```pycon\n{found[0].rstrip()}\n```\n", text)
        depth = "###" if "." in name and name[0].isupper() else "##"
        yield f"{depth} {name}\n\n`nt.{name}{call_form(member)}`\n\n{text.rstrip()}\n"


PARTS = {
    part.__name__: part
    for part in (settings, commands, measures, references, flags, signs, codes, test_columns, size_limits, api)
}


def refreshed(page: Path) -> str:
    """Return the page with what stands between its markers written anew."""
    text = page.read_text(encoding="utf-8")
    return _GENERATED.sub(lambda found: "\n".join([found[1], *PARTS[found[2]](), found[3]]), text)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        if (fresh := refreshed(path)) != path.read_text(encoding="utf-8"):
            path.write_text(fresh, encoding="utf-8", newline="\n")
