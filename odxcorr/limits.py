"""Limits on input, far above real use. Each is checked before the memory or the time is spent."""

FILE_BYTES = 500_000_000
SCENARIO_BYTES = 5_000_000
MESSAGE_BYTES = 50_000_000  # of a file of conjunctions
XML_DEPTH = 30
WINDOW_ORBITS = 200  # on each side of closest approach, in two-body motion
SAMPLES = 10**10
POINTS = 100_000  # of a sweep, or runs of a Monte Carlo study
FLIGHTS = 10**7  # trials of a Monte Carlo through the full dynamics
EVENTS = 1_000_000  # close approaches in a window
FLEET_OBJECTS = 50_000  # of a scenario
FLEET_MEASUREMENTS = 50_000_000  # in all its files together
OBJECTS = 200  # of the dense engine
BURNS = 50  # of one object
STATES = 3_000  # of the dense engine
MEASUREMENTS = 5_000_000  # of the dense engine, and of one file
TRACKING_CHANCES = 200_000_000  # sample times, summed over trackers and objects, that a simulation tests for sight
ARC_DAYS = 400
GRAVITY_DEGREE = 360
RESULT_BYTES = 4_000_000_000  # of one array that the user asked for
DEFAULT_HISTORY_BYTES = 400_000_000  # of one covariance history, where the user left the spacing to us
