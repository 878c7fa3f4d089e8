"""What a caller asks of an assessment: the Pc method, its options, and the optional bounds."""

from dataclasses import dataclass, field

from odxcorr import limits
from odxcorr.conjunction.methods.base import MonteCarloOptions
from odxcorr.conjunction.methods.registry import check_method
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_flag, as_text, as_whole
from odxcorr.inputs.conversion import as_scalar


@dataclass(frozen=True)
class PcRequest:
    method: str = "auto"
    options: MonteCarloOptions = field(default_factory=MonteCarloOptions)
    max_correlation: float | None = None  # asks for `pc_bounds` over all cross blocks up to this canonical correlation
    quantiles: bool = False  # asks for `pc_quantile`
    density_correlation: float = 1.0  # of the two objects' density errors, where sensitivities give the cross terms
    expected: tuple[str, ...] = ()  # the codes of the methods' warnings that are no news to this caller


def make_request(
    method: str,
    seed: int,
    samples: int | None,
    rare: bool | None,
    max_correlation: float | None = None,
    density_correlation: float = 1.0,
) -> PcRequest:
    """Check a user's arguments, which are those of `assess` and `assess_file`."""
    seed = as_whole("seed", seed)
    samples = None if samples is None else as_whole("samples", samples)
    rare = None if rare is None else as_flag("rare", rare)
    max_correlation = None if max_correlation is None else as_scalar("max_correlation", max_correlation, "1")
    if seed < 0 or (samples is not None and not 0 < samples <= limits.SAMPLES):
        raise InputError(f"the seed must be zero or more, and the samples between 1 and {limits.SAMPLES:.0e}.")
    if max_correlation is not None and not 0 <= max_correlation <= 1:
        raise InputError(f"the greatest correlation must be between 0 and 1, not {max_correlation}.")
    density_correlation = as_scalar("density_correlation", density_correlation, "1")
    if not 0 <= density_correlation <= 1:
        raise InputError(f"the density correlation must be between 0 and 1, not {density_correlation}.")
    options = MonteCarloOptions(seed, samples, rare)
    method = check_method(as_text("method", method))
    return PcRequest(method, options, max_correlation, density_correlation=density_correlation)
