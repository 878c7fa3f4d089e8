"""What a user should know about a hindcast before trusting its figures."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.datasets.hindcast_view import IN_TRACK, SIMULATION, SMOOTHED
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError
from odxcorr.estimation.prediction_statistics import independent_count
from odxcorr.scenario.run_config import RunConfig

_FEW = 5  # independent cases, below which the interval of z spans more than a factor of 4
_WEAK = 0.5  # the truth's sigma over the prediction's
_FAR, _FAR_SIGMAS = 1e3, 100.0  # m and sigmas: a typical error beyond both is no error of prediction


def cases_failed(config: RunConfig, cutoffs: Floats, failures: Mapping[int, str], total: int) -> list[Diagnostic]:
    """Report the cut-offs that have no prediction, or raise an error if none has."""
    if not failures:
        return []
    example = f"At {config.system.clock.text(cutoffs[min(failures)])}, {failures[min(failures)]}."
    if len(failures) == total:
        raise InputError(f"{config.origin.path}: no cut-off has a prediction. {example}")
    return [codes.CASES_FAILED(f"{len(failures)} of {total} cut-offs have no prediction, and are left out. {example}")]


def looks_ahead(config: RunConfig, first_cutoff: float) -> list[Diagnostic]:
    """Name the objects whose first guess holds after a cut-off. A simulation's orbit is its truth, and no guess."""
    notes = []
    for craft in config.system.objects:
        epoch = max(craft.prior.epoch, 0.0 if config.measurements is None else craft.orbit.epoch)
        if epoch > first_cutoff and not config.checkpoint:
            message = (
                f"The orbit or the prior of {craft.name} holds at {config.system.clock.text(epoch)}, so the "
                "predictions from earlier cut-offs rest on later knowledge. Give both at `start`."
            )
            notes.append(codes.PRIOR_AFTER_CUTOFF(message, [craft.name]))
    return notes


def doubts(hindcast: xr.Dataset) -> list[Diagnostic]:
    """Return the diagnostics that can be read from the dataset."""
    return [*_burns(hindcast), *_doubtful_truths(hindcast), *_few_cases(hindcast)]


def _burns(hindcast: xr.Dataset) -> list[Diagnostic]:
    counts = (hindcast.spans_burn & hindcast.error.notnull().any("axis")).sum(["cutoff", "lead"])
    return [
        codes.PREDICTION_SPANS_BURN(
            f"{count} predictions of {name} span a declared burn. They are in the dataset, but not in the statistics.",
            [name],
        )
        for name, count in zip(hindcast.object.values, counts.values, strict=True)
        if count
    ]


def _doubtful_truths(hindcast: xr.Dataset) -> list[Diagnostic]:
    notes, along = [], hindcast.sel(axis=IN_TRACK, axis_2=IN_TRACK)
    sigmas = np.sqrt(np.einsum("clnn->cln", along.covariance.values))
    for i, (name, source) in enumerate(zip(hindcast.object.values, hindcast.truth.values, strict=True)):
        known = ~np.isnan(sigmas[..., i])
        if source == SMOOTHED:
            is_weak = along.truth_sigma.values[..., i] > _WEAK * sigmas[..., i]
            if leads := hindcast.lead.values[2 * is_weak.sum(axis=0) > known.sum(axis=0)].tolist():
                message = (
                    f"At a lead of {', '.join(map(format_duration, leads))}, the smoothed orbit of {name} is not much "
                    "better than the prediction. The statistics allow for that, but the real errors are larger."
                )
                notes.append(codes.TRUTH_WEAK(message, [name]))
        elif source != SIMULATION and known.any():
            distance = np.linalg.norm(hindcast.error.values[:, :, i], axis=-1)[known]
            if np.median(distance) > _FAR and np.median(distance / sigmas[..., i][known]) > _FAR_SIGMAS:
                message = (
                    f"{source} is typically {np.median(distance) / 1e3:.3g} km from the predictions of {name}. "
                    "Check that it is of this object, and its frame and time scale."
                )
                notes.append(codes.TRUTH_FAR(message, [name]))
    return notes


def _few_cases(hindcast: xr.Dataset) -> list[Diagnostic]:
    notes, names = [], hindcast.object.values
    for lead, counts in zip(hindcast.lead.values, hindcast.cases.sel(axis=IN_TRACK).values, strict=True):
        independent = np.array([independent_count(count, lead / hindcast.attrs["every"]) for count in counts])
        if (few := independent < _FEW).any():
            whose = "" if few.all() else f" of {', '.join(names[few])}"
            if counts[few].any():
                worth = (
                    f"are worth at most {independent[few].max():.1f} independent ones, too few to judge a covariance by"
                )
            else:
                worth = "give no case to judge by"
            message = f"At a lead of {format_duration(lead)}, the predictions{whose} {worth}. Use a longer arc."
            notes.append(codes.FEW_PREDICTIONS(message, names[few] if whose else ()))
    return notes
