"""The docstrings of `odxcorr.plot`. Its functions share their arguments, so each argument is described once, here."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

# By the name of a figure's first argument: where that dataset comes from, and its name in the manual's examples.
_DATASETS = {
    "estimate": ("A run's `Result.estimate`.", "result.estimate"),
    "residuals": ("A run's `Result.residuals`.", "result.residuals"),
    "prediction": ("A run's `Result.prediction`.", "result.prediction"),
    "conjunction": ("A run's `Result.conjunction`, or the dataset of `assess` or `assess_file`.", "result.conjunction"),
    "smoothed": (
        "The `Result.smoothed` of a scenario that sets `filter.smooth`.",
        'odxcorr.run(scenario.replace({"filter.smooth": True})).smoothed',
    ),
    "window": ("The `Result.window` of a scenario that assesses a window.", 'odxcorr.run("cluster.toml").window'),
    "avoidance": ("The dataset that `avoid` returns.", "burns"),
    "budget": ("The dataset that `budget` returns.", "sources"),
    "fit": ("The dataset that `fit` returns.", "fitted"),
    "forecast": ("The dataset that `forecast` returns.", "plans"),
    "hindcast": ("The dataset that `hindcast` returns.", "checked"),
    "realism": ("The dataset that `realism` returns.", "trials"),
    "sweep": ("The dataset that `sweep` returns.", "swept"),
}
_MESSAGES = ("The dataset that `assess_file` returns.", "messages")
_OPTIONS = {
    "ax": "The matplotlib axes to draw on. By default a new figure is made.",
    "axis": 'The RTN axis to show: "radial", "transverse" or "normal".',
    "event": "The event's label. The default is the riskiest by the greater of its two Pc, or else the first.",
    "event_id": "The conjunction's `event_id`. The default is the riskiest that has several messages.",
    "key": "The varied key to put on the horizontal axis. The default is the first.",
    "lead": 'The lead time, in seconds or as text such as "6 h". The default is the longest.',
    "object": "The object's name. The default is the first.",
    "pair": 'The pair\'s label, such as "Lead - Wing". The default is the first.',
    "quantity": 'What to show: "pc", "miss" or "sigmas".',
    "span": 'The prediction span, in seconds or as text such as "6 h". The default is the shortest.',
    "type": "The type of bias to show. The default is the first that is estimated.",
    "x": 'The varied key, or "span", to put on the horizontal axis. The default is the first key.',
    "y": "The one to put on the vertical axis. The default is the next key, or else the span.",
}


def plot_docstring(draw: Callable[..., Any]) -> str:
    """Return a figure's own docstring, followed by its arguments and an example."""
    kind, *options = inspect.signature(draw).parameters
    source, example = _MESSAGES if "event_id" in options else _DATASETS[kind]
    arguments = [f"{kind}: {source}", *(f"{name}: {_OPTIONS[name]}" for name in options if name in _OPTIONS)]
    sections = {"Args": "\n".join(arguments), "Example": f"ax = odxcorr.plot.{draw.__name__}({example})"}
    blocks = [f"{title}:\n{textwrap.indent(text, '    ')}" for title, text in sections.items()]
    return "\n\n".join([inspect.getdoc(draw) or "", *blocks])
