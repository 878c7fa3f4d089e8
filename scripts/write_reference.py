"""Write the manual's reference pages and the JSON Schema from the code. With --check, fail if they are out of date.

Each page begins with an introduction that is edited in the page itself. All that follows `MARKER` is generated.
"""

import functools
import inspect
import json
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import odxcorr
from odxcorr import codes
from odxcorr.cli.commands import app
from odxcorr.scenario import schema
from odxcorr.scenario.validation import table_in

ROOT = Path(__file__).parent.parent
MARKER = "<!-- scripts/write_reference.py writes the rest of this page from the code. -->\n"

# The heading of each table that several keys use, by its class. Any other table is headed by its dotted key.
SHARED_TABLES = {
    "ScaleError": "Force error model",
    "FieldError": "Density field error model",
    "Bias": "Measurement error model",
    "Channel": "Measurement channel",
    "FixChannel": "Receiver channel",
    "CustomChannel": "Custom measurement channel",
    "Window": "Tracking window",
}
# Tables that have most keys of another, and list only their own.
EXTENDS = {"Fleet": schema.Object, "Station": schema.Sensor}

# The public names in the page's order, which is also the order in which their examples run.
TOPICS = {
    "Scenarios": "write_example load_scenario Scenario",
    "Runs and results": "run Result open_result",
    "Files in and out": "simulate read_tracking export Export scenario_from_cdm write_report",
    "Probability of collision": "collision_probability Probability assess assess_file assess_ephemerides "
    "encounter_probability combine_probabilities",
    "Screening and decisions": "screen forecast avoid",
    "Studies": "sweep budget realism fit hindcast",
    "Filter and propagator": "JointFilter Propagator",
    "Your own models": "ForceModel MeasurementModel",
    "Errors and warnings": "InputError OdxcorrWarning",
    "Figures": "plot",
}
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, {}, []) else f"`{json.dumps(field.default)}`"


def _anchor(heading: str) -> str:
    return heading.replace(".", "").replace(" ", "-").lower()


def _tables(table: type[BaseModel], key: str, headings: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Yield the heading and the text of a table, and of each table within it that is not yet among `headings`."""
    base = EXTENDS.get(table.__name__)
    rows, inner = ["| key | default | meaning |", "|---|---|---|"], []
    for name, field in table.model_fields.items():
        if base and name in base.model_fields and base.model_fields[name].description == field.description:
            continue
        meaning = field.description
        if child := table_in(field.annotation):
            path = f"{key}.{name}{'.NAME' if typing.get_origin(field.annotation) is dict else ''}".lstrip(".")
            if child.__name__ not in headings:
                headings[child.__name__] = SHARED_TABLES.get(child.__name__, path)
                inner.append((child, path))
            heading = headings[child.__name__]
            meaning = f"{meaning} Keys: [{heading[0].lower()}{heading[1:]}](#{_anchor(heading)})."
        rows.append(f"| `{name}` | {_default(field)} | {meaning} |")
    introduction = [inspect.cleandoc(table.__doc__), ""] if table.__doc__ else []
    if base:
        lacking = ", ".join(f"`{name}`" for name in base.model_fields if name not in table.model_fields)
        heading = headings[base.__name__]
        introduction += [f"It also takes every key of [{heading}](#{_anchor(heading)}) except {lacking}.", ""]
    yield headings[table.__name__], "\n".join([*introduction, *rows])
    for child, path in inner:
        yield from _tables(child, path, headings)


def scenario_page() -> Iterator[str]:
    tables = dict(_tables(schema.Root, "", {"Root": "Top level"}))
    shared = {heading: tables.pop(heading) for heading in SHARED_TABLES.values()}
    for heading, text in tables.items():
        yield f"{'###' if '.' in heading.removesuffix('.NAME') else '##'} {heading}\n\n{text}"
    yield "## Tables that several keys use"
    yield from (f"### {heading}\n\n{text}" for heading, text in shared.items())


def commands_page() -> Iterator[str]:
    commands = typer.main.get_command(app).commands
    rows = [f"| [`{name}`](#{name}) | {command.help.splitlines()[0]} |" for name, command in commands.items()]
    yield "\n".join(["| command | what it does |", "|---|---|", *rows])
    for name, command in commands.items():
        context = command.context_class(command, info_name=f"odxcorr {name}", terminal_width=100, max_content_width=100)
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```"


def sections(thing: object) -> dict[str, str]:
    """Split a docstring into its sections, by title. The opening prose has the title ""."""
    prose, *rest = SECTION.split(inspect.getdoc(thing) or "")
    bodies = [textwrap.dedent(body).strip() for body in rest[1::2]]
    return {"": prose.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def described(section: str) -> dict[str, str]:
    """Return the description of each name in a section such as Args."""
    _, *parts = re.split(r"^(\w+): ", section, flags=re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in zip(parts[::2], parts[1::2], strict=True)}


def attributes(thing: object) -> dict[str, str]:
    """Return the description of each attribute: those that a class's docstring lists, and then its properties."""
    found = described(sections(thing).get("Attributes", ""))
    for name, member in vars(thing).items():
        if isinstance(member, property | functools.cached_property) and member.__doc__ and not name.startswith("_"):
            found[name] = " ".join(member.__doc__.split())
    return found


def entries(name: str) -> Iterator[tuple[str, typing.Any]]:
    """Yield a public name with its object, and then each of its methods or, for a module, its functions."""
    thing = getattr(odxcorr, name)
    yield name, thing
    if inspect.ismodule(thing):
        yield from ((f"{name}.{member}", getattr(thing, member)) for member in thing.__all__)
    elif inspect.isclass(thing):
        for member, value in vars(thing).items():
            if not member.startswith("_") and (isinstance(value, classmethod) or inspect.isfunction(value)):
                yield f"{name}.{member}", getattr(thing, member)


def _signature(name: str, thing: typing.Any) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    text = f"{name}{inspect.Signature([p for p in parameters if p.name != 'self'])}"
    return "\n".join(["```text", *textwrap.wrap(text, 90, subsequent_indent="    "), "```"])


def _listed(title: str, descriptions: dict[str, str]) -> Iterator[str]:
    if descriptions:
        yield f"**{title}**"
        yield "\n".join(f"- `{name}`: {text}" for name, text in descriptions.items())


def _entry(name: str, thing: typing.Any) -> Iterator[str]:
    found = sections(thing)
    yield f"{'####' if '.' in name else '###'} {name}"
    if inspect.isroutine(thing) or "Args" in found or thing in (odxcorr.ForceModel, odxcorr.MeasurementModel):
        yield _signature(name, thing)  # the other classes are only ever returned or raised
    yield found[""]
    yield from _listed("Arguments", described(found.get("Args", "")))
    if inspect.isclass(thing):
        yield from _listed("Attributes", attributes(thing))
    if "Returns" in found:
        yield f"**Returns:** {found['Returns']}"
    yield from (f"**Raises** `{error}`: {text}" for error, text in described(found.get("Raises", "")).items())
    if "Example" in found:  # marked "py", since the plain tests run every block that is marked "python"
        yield f"```py\n{found['Example']}\n```"


def python_page() -> Iterator[str]:
    rows = ["| topic | names |", "|---|---|"]
    for topic, names in TOPICS.items():
        links = [f"[`{name}`](#{'export_1' if name == 'Export' else name.lower()})" for name in names.split()]
        rows.append(f"| {topic} | {', '.join(links)} |")
    yield "\n".join(rows)
    for topic, names in TOPICS.items():
        yield f"## {topic}"
        for name in names.split():
            for entry in entries(name):
                yield from _entry(*entry)


def diagnostics_page() -> Iterator[str]:
    _, *parts = re.split(r"^# (.+)\n", inspect.getsource(codes), flags=re.MULTILINE)  # a comment heads each group
    for heading, source in zip(parts[::2], parts[1::2], strict=True):
        group = [getattr(codes, name) for name in re.findall(r"^(\w+) = Code\(", source, re.MULTILINE)]
        rows = [f"| `{code.name}` | {code.severity} | {code.meaning} | {code.advice} |" for code in group]
        yield "\n".join(
            [f"### {heading}", "", "| code | severity | meaning | what to do |", "|---|---|---|---|", *rows]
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


def page(name: str, blocks: Iterator[str]) -> str:
    introduction, marker, _ = (ROOT / name).read_text(encoding="utf-8").partition(MARKER)
    if not marker:
        sys.exit(f"{name} has lost the line that ends its introduction: {MARKER}")
    return introduction + MARKER + "\n" + "\n\n".join(blocks) + "\n"


def main() -> None:
    generated = {
        "docs/scenario.md": scenario_page(),
        "docs/commands.md": commands_page(),
        "docs/python.md": python_page(),
        "docs/diagnostics.md": diagnostics_page(),
    }
    pages = {name: page(name, blocks) for name, blocks in generated.items()}
    for name, text in (pages | {"data/scenario.schema.json": json_schema()}).items():
        if "--check" not in sys.argv:
            (ROOT / name).write_text(text, encoding="utf-8")
        elif (ROOT / name).read_text(encoding="utf-8") != text:
            sys.exit(f"{name} is out of date: run scripts/write_reference.py")


if __name__ == "__main__":
    main()
