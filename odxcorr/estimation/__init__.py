"""The joint extended Kalman filter, and prediction from it."""
