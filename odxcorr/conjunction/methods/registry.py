"""The list of Pc methods, and the evaluation of a batch of encounters by any of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr import codes
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods import auto, chan, curved3d, exact2d, mckinley, montecarlo, phillips, xu
from odxcorr.conjunction.methods.base import Method, MonteCarloOptions, PcResult
from odxcorr.diagnostics import Diagnostic
from odxcorr.errors import InputError, excerpt, suggest

METHODS: dict[str, Method] = {
    "exact2d": exact2d.compute,
    "curved3d": curved3d.compute,
    "montecarlo": montecarlo.compute,
    "chan": chan.compute,
    "mckinley": mckinley.compute,
    "xu": xu.compute,
    "phillips": phillips.hybrid,
    "mahalanobis": phillips.mahalanobis,
    "instantaneous": phillips.instantaneous,
}
NAMES = ("auto", *METHODS)
ALONG_PATH = ("mckinley", "phillips", "mahalanobis", "instantaneous")  # those that sample the nominal relative path
SHORT_ENCOUNTER = ("exact2d", "chan", "xu")  # the 2D methods
_TOLERATED_FACTOR = {"mckinley": 1.2, "phillips": 10}  # by which a method may differ from `auto` without a warning


def check_method(name: str) -> str:
    if name not in NAMES:
        raise InputError(f"there is no method {excerpt(name)}. {suggest(str(name), NAMES)}")
    return name


@dataclass(frozen=True)
class PcEvaluation:
    """One method on a batch. Whether 2D holds costs far more than 2D itself, so it is found only when asked for."""

    encounters: Encounters
    method: str
    options: MonteCarloOptions

    @cached_property
    def choices(self) -> list[auto.MethodChoice]:
        """What `auto` makes of each case, whichever method was asked for."""
        return auto.choose_methods(self.encounters, self.options)

    @cached_property
    def outcome(self) -> PcResult:
        if check_method(self.method) == "auto":
            warnings = {k: list(choice.warnings) for k, choice in enumerate(self.choices) if choice.warnings}
            interval = np.reshape([choice.interval for choice in self.choices], (-1, 2))
            outcome = PcResult(np.array([choice.pc for choice in self.choices]), warnings, interval)
        else:
            outcome = METHODS[self.method](self.encounters, self.options)
        zero_is_expected = self.encounters.in_window and self.encounters.radius.all()  # most approaches are harmless
        if not zero_is_expected:
            outcome.warn(outcome.pc == 0, codes.PC_ZERO, self._why_zero)
        return outcome

    def _why_zero(self, k: int) -> str:
        root = self.encounters.root[k]
        if self.encounters.radius[k] == 0:
            return "The hard-body radius is zero, so Pc is zero."
        if np.abs(root[6:9] - root[:3]).max() <= 1e-7 * np.abs(root[:3]).max():
            return "The relative position has no uncertainty, so Pc is zero."
        return "Pc is zero: too small for this method to resolve, or for a number to hold (1e-300)."

    @property
    def methods(self) -> list[str]:
        """The method that gave each case's Pc."""
        if self.method == "auto":
            return [choice.method for choice in self.choices]
        return [self.method] * len(self.encounters)

    @property
    def full_dynamics(self) -> list[bool]:
        """Whether each case's Pc comes from the filter's prediction where two-body motion would give another."""
        return [choice.full_dynamics for choice in self.choices]

    def all_warnings(self, k: int) -> list[Diagnostic]:
        """Return a case's warnings, with one more if the method that was asked for does not hold."""
        warnings = list(self.outcome.warnings.get(k, ()))
        choice = self.choices[k]
        pc = self.outcome.pc[k]
        if self.method in SHORT_ENCOUNTER and not choice.valid_2d:
            better = f" The method that holds, {choice.method}, gives {choice.pc:.3g}. Use the method `auto`."
            better *= choice.method != "exact2d"
            warnings.append(
                codes.INVALID_2D(f"The 2D assumptions of {self.method} do not hold: {choice.reason}.{better}")
            )
        factor = _TOLERATED_FACTOR.get(self.method)
        if factor and not choice.pc / factor <= pc <= choice.pc * factor:
            warnings.append(
                codes.METHOD_OUT_OF_RANGE(
                    f"The method {self.method} is outside its range here: {choice.method} gives {choice.pc:.3g}. It "
                    "follows the nominal path, and misses how a long in-track error bends and how velocity errors "
                    "act. Use the method `auto`."
                )
            )
        if self.method in ("curved3d", "montecarlo") and choice.full_dynamics and not self.encounters.in_window:
            message = f"The method {self.method} assumes two-body motion. With all forces, Pc is {choice.pc:.3g}."
            warnings.append(codes.TWO_BODY_ONLY(f"{message} Use the method `auto`."))
        if self.method in ("curved3d", "montecarlo") and choice.valid_2d and pc > 1.1 * choice.pc > 0:
            warnings.append(
                codes.METHOD_OUT_OF_RANGE(
                    "The window holds another approach too, in two-body motion, which can misplace it by kilometres. "
                    f"This one alone gives {choice.pc:.3g}, and 2D holds for it."
                )
            )
        return warnings
