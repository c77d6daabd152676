"""Every number in the default model that is set by hand.

models/default.md has the same table, with the reason for each. All else is learnt: `industry.py`
holds the industry's coefficients, and `learnt.py` the weights of the views.
"""

# The scale.
NEIGHBOUR_WEIGHT = 0.75
MOST_GROWTH = 0.4
LEAST_DEVELOPED = 0.001
MOSTLY_DEVELOPED = 0.5

# The regressions. Amounts are shares of the ultimate, and ages are in years.
LINEAR_RANGE_PAID = 0.1
LINEAR_RANGE = 0.25
LEAST_NOISE = 0.001
LEAST_NOISE_PAIRED = 0.005
FADING_EARLIEST = 0.6
FADING_FAST = 1.5
FADING_SLOW = 5.0
LEAST_CASE = 0.04
YOUNGEST_AGE = 0.5
MIDDLE_AGE = 2.5
OLDEST_AGE = 9.0
MOST_STEP = 7.0

# A book's own effects, and the priors on their sizes.
AGE_CORRELATION = 0.7
YEAR_CORRELATION = 0.9
SHOCK_CORRELATION = 0.5
PATTERN_COMPONENTS = 12
COMPONENTS = 3
SIZE_SPREAD = 0.75
DEPARTURE = 0.001
DEPARTURE_SPREAD = 1.5

# One-off events. Distances are in standard deviations.
FAR_CELL = 3.5
WILD_CELL = 8.0
WILD_YEAR = 2.5
CELLS_IN_A_YEAR = 4
IN_PAYMENTS = 0.5
ONE_OFF_CHANCE = 0.024
ONE_OFF_CHANCE_PAIRED = 0.006
ONE_OFF_UPWARD = 0.75

# The chain ladder view.
FEW_CELLS = 10
OWN_WEIGHT = 0.5
BORROWED_CELLS = 2.0
BORROWED_DECAY = 0.5
LADDER_SHOCK = 0.05
LADDER_DRIFT = 0.1

# The other views.
DISTURBED_WEIGHT = 0.2
MOST_BOOKED_TAIL = 2.0
