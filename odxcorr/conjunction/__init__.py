"""Closest approach, the relative covariance and collision probability. It knows no tracking and no filter."""
