"""Write the manual's reference pages and the JSON Schema from the code. With --check, fail if they are out of date."""

import inspect
import json
import sys
import typing
from collections.abc import Iterator
from pathlib import Path

import typer.main
from pydantic import BaseModel

import odxcorr
from odxcorr import codes
from odxcorr.cli.commands import app
from odxcorr.scenario import schema
from odxcorr.scenario.validation import table_in

ROOT = Path(__file__).parent.parent
SCENARIO = """\
# Scenario keys

A scenario is a TOML file; `odxcorr init` writes one to start from. Quantities are text with a unit (`"5 km"`,
`"[1, 2, 3] m"`), and times are UTC. Names are unique across objects, fleets, stations and crosslinks, and hold no dot.
A station's own keys go over its sensor's. `--set KEY=VALUE` overrides a dotted key, and `--set KEY=` removes one.
Defaults of quantities are shown in SI. `odxcorr schema` prints a JSON Schema for editors.

An orbit takes one of these forms: elements; `altitude` with mean angles; `position` and `velocity`; `tle`;
`longitude`; `relative_to` with `position` and `velocity`; or `meets` with `plane_angle` and `miss`.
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
            suffix = ".NAME" if typing.get_origin(field.annotation) is dict else ""
            seen[child.__name__] = f"{key}.{name}{suffix}".lstrip(".")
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
    lines = ["# Commands", "", "Exit code 0 is success, 2 bad input, and 3 a warning under `--strict`."]
    lines += ["Progress and warnings go to standard error."]
    for name, command in typer.main.get_command(app).commands.items():
        context = command.context_class(command, info_name=f"odxcorr {name}", terminal_width=100, max_content_width=100)
        lines += ["", f"## {name}", "", "```text", command.get_help(context), "```"]
    return "\n".join(lines) + "\n"


def python_page() -> str:
    lines = [
        "# Python",
        "",
        "These names are the public interface; the subpackages may change. Bad input raises `InputError`.",
    ]
    things = [(name, getattr(odxcorr, name)) for name in odxcorr.__all__ if callable(getattr(odxcorr, name))]
    things += [(f"Scenario.{name}", getattr(odxcorr.Scenario, name)) for name in ("replace", "save", "to_dict")]
    filter_methods = ("update", "predict", "add_object", "remove_object", "save", "load")
    things += [(f"JointFilter.{name}", getattr(odxcorr.JointFilter, name)) for name in filter_methods]
    things.append(("Propagator.propagate", odxcorr.Propagator.propagate))
    things += [(f"Result.{name}", getattr(odxcorr.Result, name)) for name in ("covariance_at", "save", "summary")]
    things += [
        ("plot", odxcorr.plot),
        *((f"plot.{name}", getattr(odxcorr.plot, name)) for name in odxcorr.plot.__all__),
    ]
    for name, thing in things:
        lines += ["", f"## {name}", ""]
        if inspect.isfunction(thing):
            plain = [
                p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values() if p.name != "self"
            ]
            lines += [f"`{name}{inspect.Signature(plain)}`", ""]
        lines.append(inspect.getdoc(thing) or "")
    return "\n".join(lines) + "\n"


def diagnostics_page() -> str:
    rows = [f"| `{c.name}` | {c.severity} | {c.meaning} | {c.advice} |" for c in codes.BY_NAME.values()]
    introduction, heading, _ = (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8").partition("## Codes\n")
    return "\n".join(
        [introduction + heading, "| code | severity | meaning | what to do |", "|---|---|---|---|", *rows, ""]
    )


def json_schema() -> str:
    def tidy(node: typing.Any) -> typing.Any:  # defaults are in SI, not as a user writes them
        if isinstance(node, dict):
            return {key: tidy(value) for key, value in node.items() if key not in ("default", "title")}
        return [tidy(item) for item in node] if isinstance(node, list) else node

    found = tidy(schema.Root.model_json_schema())
    return (
        json.dumps(
            {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "odxcorr scenario", **found}, indent=1
        )
        + "\n"
    )


def main() -> None:
    pages = {"docs/scenario.md": scenario_page(), "docs/commands.md": commands_page(), "docs/python.md": python_page()}
    pages["docs/diagnostics.md"] = diagnostics_page()
    for name, text in (pages | {"data/scenario.schema.json": json_schema()}).items():
        if "--check" not in sys.argv:
            (ROOT / name).write_text(text, encoding="utf-8")
        elif (ROOT / name).read_text(encoding="utf-8") != text:
            sys.exit(f"{name} is out of date: run scripts/write_reference.py")


if __name__ == "__main__":
    main()
