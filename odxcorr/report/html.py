"""The templates, which escape all text."""

import functools
import re

import jinja2
from markupsafe import Markup, escape

from odxcorr.report.table_layout import table_layout
from odxcorr.text.table import TextTable

_UNBROKEN = re.compile(r"(?:&lt; )?\b\d[\d.]*e[-+]\d+|\b\d{4}-\d\d-\d\d\b")  # a browser breaks lines at hyphens
_CODE = re.compile(r"`([^`]+)`")


def _prose(text: str) -> Markup:
    """Escape text, keep each Pc and each date on one line, and show what is in backticks as code."""
    html = _UNBROKEN.sub(r'<span class="word">\g<0></span>', str(escape(text)))
    return Markup(_CODE.sub(r"<code>\1</code>", html))


@functools.cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("odxcorr.report", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"prose": _prose, "layout": table_layout}
    return environment.get_template(name)


def fragment(lines: list[str], table: TextTable) -> str:
    """Return a table and some lines, for a notebook."""
    return template("fragment.html").render(lines=lines, table=table)
