"""The budget dataset in words and tables.

Where the filter is mis-tuned, the variables with the prefix "true_" hold the errors that it really makes.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from odxcorr.datasets.budget_view import actual_prefix, in_plane, shares
from odxcorr.datasets.conjunction_view import ranked_events, shortest_span
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import pair_name
from odxcorr.text.numbers import format_number, format_utc
from odxcorr.text.phrases import format_list, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import TextTable

_MAX_EVENTS, _MAX_SOURCES = 3, 8  # that get tables, and rows, of their own
_NEGLIGIBLE_SHARE = 5e-4  # it would print as 0.0%
_CLOSE = 0.8  # of the largest share, from which the second is named too
_ADVICE = {  # by the kind of the largest source
    "prior": "{} is the uncertainty from before the tracking, which more tracking would reduce.",
    "process noise": "{} is the random force that the dynamics leave out. Later tracking or a better force model would "
    "reduce its effect.",
    "force": "{} is the error of a force model. Later tracking or a better model would reduce its effect.",
    "bias": "{} are a tracker's persistent errors, which a calibration would reduce.",
    "measurement noise": "{} is a tracker's random error, which more or better measurements would reduce.",
}


def budget_headline(budget: xr.Dataset) -> str:
    """Name the largest source of the riskiest event's variance, and say what the cross terms do to that variance."""
    opening = budget_opening(budget)
    return sentences(opening["headline"], opening["why"])


def budget_opening(budget: xr.Dataset) -> Opening:
    e, s, prefix = int(ranked_events(budget)[0]), shortest_span(budget), actual_prefix(budget)
    by_source, sources = shares(budget, e, s, prefix), budget.source.values
    first, *others = np.argsort(-by_source.share, kind="stable")
    answer = (
        f"For {pair_name(budget, e)} at the {format_duration(budget.span.values[s])} span, the largest part of the "
        f"{by_source.subject} comes from {sources[first]} ({by_source.share[first]:.0%})"
    )
    if others and by_source.share[others[0]] > _CLOSE * by_source.share[first]:
        answer += f", closely followed by {sources[others[0]]} ({by_source.share[others[0]]:.0%})"
    mistuned = ""
    if prefix:
        stated = format_number(np.sqrt(shares(budget, e, s).variance.sum()))
        actual = format_number(np.sqrt(by_source.variance.sum()))
        mistuned = f"The filter states an RMS of {stated} m; it really is {actual} m."
    return Opening(
        headline=sentences(f"{answer}.", _over_spans(budget, e), mistuned),
        when=_when(budget, e, s),
        why=sentences(_cross_terms_effect(budget, e, s, prefix), _without_cross_terms(budget, e, s)),
        rests_on=sentences(
            "The shares follow from the error models in the scenario, with the filter's gains held fixed. They are "
            "shares of the variance, the square of the sigma, and not of Pc.",
            "The filter assumes other errors than the truth has, and the text and figures give those that it really "
            "makes." * bool(prefix),
        ),
        next_steps=f"{_ADVICE.get(str(budget.kind.values[first]), '{} leads.').format(sources[first])} "
        "`odxcorr sweep` shows what a change of it does to Pc.",
    )


def leaders(budget: xr.Dataset, event: int) -> list[int]:
    """Return the index of the largest source at each span."""
    prefix = actual_prefix(budget)
    return [int(np.argmax(shares(budget, event, s, prefix).share)) for s in range(budget.sizes["span"])]


def _over_spans(budget: xr.Dataset, event: int) -> str:
    leading, spans = leaders(budget, event), budget.span.values
    if len(set(leading)) == 1:
        return "The leader is the same at every span." if spans.size > 1 else ""
    places: dict[int, list[str]] = {}
    for s in np.argsort(spans):
        share = shares(budget, event, s, actual_prefix(budget)).share.max()
        places.setdefault(leading[s], []).append(f"{format_duration(spans[s])} ({share:.0%})")
    phrases = (f"{budget.source.values[k]} at {format_list(where)}" for k, where in places.items())
    return f"The leader changes with the span: it is {'; '.join(phrases)}."


def _when(budget: xr.Dataset, e: int, s: int) -> str:
    prefix = actual_prefix(budget)
    by_source, parts = shares(budget, e, s, prefix), []
    if budget.sizes["event"] > 1:
        count = budget.sizes["event"]
        parts.append(f"This is event {e}, which of the {count} approaches has the highest Pc with cross terms.")
    parts.append(f"The shares are those at TCA, {format_utc(budget.tca.values[e, s])} UTC, with cross terms.")
    if not by_source.in_plane:
        return sentences(*parts, "The variance is summed over all three axes.")
    parts.append("Only the encounter plane counts, since an error along the relative velocity changes only the time.")
    minor = budget[prefix + "plane_minor_share"].values[:, e, s]
    if np.argmax(minor) != np.argmax(by_source.share):
        source = budget.source.values[np.argmax(minor)]
        parts.append(f"Along the plane's minor axis alone, the largest source is {source} ({minor.max():.0%}).")
    return sentences(*parts)


def _without_cross_terms(budget: xr.Dataset, e: int, s: int) -> str:
    by_source = shares(budget, e, s, actual_prefix(budget))
    if (k := np.argmax(by_source.share_without)) == np.argmax(by_source.share):
        return ""
    text = (
        f"Without cross terms, {budget.source.values[k]} would seem the largest source "
        f"({by_source.share_without[k]:.0%}), but with them its share is {by_source.share[k]:.0%}"
    )
    cancels = by_source.cross_variance[k] > by_source.variance[k]
    return f"{text}: it moves both objects alike, and so mostly cancels between them." if cancels else f"{text}."


def _cross_terms_effect(budget: xr.Dataset, e: int, s: int, prefix: str) -> str:
    by_source = shares(budget, e, s, prefix)
    reduction = by_source.cross_share.sum()
    sigmas = ""
    if by_source.in_plane:
        with_cross, without = budget[prefix + "plane_sigma"].values[e, s]
        before, after = (" by ".join(map(format_number, sigma)) for sigma in (without, with_cross))
        sigmas = f" They change the sigmas in the plane from {before} m to {after} m."
        if abs(reduction) < 0.005 and not np.allclose(with_cross, without, rtol=0.01, atol=0):
            return f"The cross terms leave the sum of the variances much the same.{sigmas}"
    if abs(reduction) < 0.005:
        return "The cross terms hardly change it."
    effect = f"take {reduction:.0%} off" if reduction > 0 else f"add {-reduction:.0%} to"
    source = budget.source.values[np.argmax(np.abs(by_source.cross_share))]
    return f"The cross terms, led by {source}, {effect} the variance without them.{sigmas}"


def budget_tables(budget: xr.Dataset) -> list[TextTable]:
    """Return each source's shares by span, in a table for each event and each kind of share that is not all zero."""
    tables = []
    for e in ranked_events(budget)[:_MAX_EVENTS].tolist():
        for name, title, variance in _kinds_of_share(budget, e):
            if np.abs(budget[name].values[:, e]).max() < _NEGLIGIBLE_SHARE:
                continue
            tables.append(_share_table(budget, e, name, title, variance))
    if budget.sizes["event"] > _MAX_EVENTS:
        note = f"The tables cover the {_MAX_EVENTS} riskiest of {budget.sizes['event']} events: budget.nc has them all."
        tables[-1] = tables[-1]._replace(note=note)
    return tables


def _kinds_of_share(budget: xr.Dataset, event: int) -> Iterator[tuple[str, str, xr.DataArray | None]]:
    """Yield each table's variable, its title, and the variance that its shares add up to, if they do."""
    suffixes = {"": ""}
    if "true_share" in budget:
        suffixes["true_"] = ", as the mis-tuned filter really has it"
    for prefix, suffix in suffixes.items():
        cross_title = f"what its cross terms take off the variance without them{suffix}"
        if in_plane(budget, event):
            variance = budget[prefix + "plane_variance"]
            minor = variance.sel(plane_axis=["minor"])
            yield prefix + "plane_share", f"share of the variance in the encounter plane{suffix}", variance
            yield prefix + "plane_minor_share", f"share along the plane's minor axis{suffix}", minor
            yield prefix + "plane_cross_share", f"in the plane, {cross_title}", None
        else:
            variance = budget[prefix + "relative_variance"]
            yield prefix + "share", f"share of the relative position's variance{suffix}", variance
            yield prefix + "cross_share", cross_title, None


def _share_table(budget: xr.Dataset, event: int, name: str, title: str, variance: xr.DataArray | None) -> TextTable:
    share = budget[name].values[:, event]  # (source, span)
    largest = np.abs(share).max(axis=1)
    leading = np.argmax(np.abs(share), axis=0)
    order = np.lexsort((-largest, ~np.isin(np.arange(largest.size), leading)))  # every span's leader gets a row
    count = min(_MAX_SOURCES, int(np.sum(largest >= _NEGLIGIBLE_SHARE)))
    rows = [[str(budget.source.values[k]), *(f"{x:z.1%}" for x in share[k])] for k in order[:count]]
    if order.size > count:
        rows.append(["the rest", *(f"{x:z.1%}" for x in share[order[count:]].sum(axis=0))])
    if variance is not None:
        rows.append(["RMS of all (m)", *map(format_number, np.sqrt(variance.values[:, event].sum(axis=(0, 2))))])
    header = ["source", *map(format_duration, budget.span.values)]
    marked = [(r, s + 1) for r, k in enumerate(order[:count]) for s in np.flatnonzero(leading == k).tolist()]
    subject = pair_name(budget, event) + (f" (event {event})" if budget.sizes["event"] > 1 else "")
    return TextTable(f"{subject}, by source: {title}", header, rows, marked, "The largest at this span.")
