"""The likelihood of the measurements, from the filter's innovations."""

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.estimation.problem import FilterOutput


def log_likelihood(output: FilterOutput) -> float:
    """Return ln p(z_1 ... z_m) = -1/2 sum(v^2 / s + ln(2 pi s)), over the measurements that passed the gate.

    v is a measurement's innovation and s its variance, both in SI. This is the prediction error decomposition of
    Schweppe (1965), "Evaluation of likelihood functions for Gaussian signals".
    """
    return gaussian_log_likelihood(output.innovation[output.used], output.innovation_sigma[output.used] ** 2)


def gaussian_log_likelihood(innovation: Floats, variance: Floats) -> float:
    return float(np.sum(-0.5 * (innovation**2 / variance + np.log(2 * np.pi * variance))))
