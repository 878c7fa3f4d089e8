"""Forces, integration with the transition matrix, process noise and orbital elements."""
