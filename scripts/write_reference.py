"""Write the manual's reference pages from the code. With --check, fail if they are out of date instead."""

import sys
import typing
from collections.abc import Iterator
from pathlib import Path

import typer.main
from pydantic import BaseModel

from odxcorr.cli.commands import app
from odxcorr.scenario import schema
from odxcorr.scenario.checking import table_in

ROOT = Path(__file__).parent.parent
SCENARIO = """\
# Scenario keys

A scenario is a TOML file; `odxcorr init` writes one to start from. Quantities are text with a unit (`"5 km"`,
`"[1, 2, 3] m"`), and times are UTC. Names are unique across objects, stations and crosslinks, and hold no dot. A
station's own keys go over its sensor's. `--set KEY=VALUE` overrides a dotted key, and `--set KEY=` removes one.
Defaults of quantities are shown in SI.

An orbit takes one of these forms: elements; `position` and `velocity`; `tle`; `longitude`; `relative_to` with
`position` and `velocity`; or `meets` with `plane_angle` and `miss`.
"""


def _tables(table: type[BaseModel], key: str, seen: dict[str, str]) -> Iterator[str]:
    seen[table.__name__] = key or "Top level"
    rows, inner = ["| key | default | meaning |", "|---|---|---|"], []
    for name, field in table.model_fields.items():
        default = "required" if field.is_required() else ""
        if not field.is_required() and not field.default_factory and field.default not in (None, {}, []):
            default = f"`{str(field.default).lower().replace(chr(39), chr(34)).replace('gcrf', 'GCRF')}`"
        meaning, child = field.description or "", table_in(field.annotation)
        if child and child.__name__ not in seen:
            seen[child.__name__] = f"{key}.{name}{'.NAME' * (typing.get_origin(field.annotation) is dict)}".lstrip(".")
            inner.append(child)
        if child:
            anchor = seen[child.__name__].replace(".", "").lower()
            meaning += f" See [{seen[child.__name__]}](#{anchor})."
        rows.append(f"| `{name}` | {default} | {meaning} |")
    yield "\n".join([f"## {seen[table.__name__]}", "", *rows, ""])
    for child in inner:
        yield from _tables(child, seen[child.__name__], seen)


def scenario_page() -> str:
    return "\n".join([SCENARIO, *_tables(schema.Root, "", {})])


def commands_page() -> str:
    lines = ["# Commands", "", "Exit code 0 is success and 2 bad input. Progress and warnings go to standard error."]
    for name, command in typer.main.get_command(app).commands.items():
        context = command.context_class(command, info_name=f"odxcorr {name}", terminal_width=100, max_content_width=100)
        lines += ["", f"## {name}", "", "```text", command.get_help(context), "```"]
    return "\n".join(lines) + "\n"


def main() -> None:
    for name, text in {"docs/scenario.md": scenario_page(), "docs/commands.md": commands_page()}.items():
        if "--check" not in sys.argv:
            (ROOT / name).write_text(text, encoding="utf-8")
        elif (ROOT / name).read_text(encoding="utf-8") != text:
            sys.exit(f"{name} is out of date: run scripts/write_reference.py")


if __name__ == "__main__":
    main()
