"""The thresholds that a proof rests on: allowances for rounding, and what counts as zero, feasible or infinite.

Changing one changes what "proven" means, so docs/method.md must change with it. Every other constant of the package is
tuning and stands beside its code: a poor value there costs time or a verdict, but cannot make a bound false.
"""

from fractions import Fraction

from .numbers import EPS

# Arithmetic and elementary functions

OPERATION_ERRORS = 2
"""In units of EPS, what a sum or a product of intervals is widened by: its own rounding, and that of the widening."""
LIBRARY_ERRORS = 6
"""The same for one of NumPy's elementary functions, which are not rounded correctly."""
DISC_ROUNDING = 8 * EPS
"""What one operation on complex discs adds to the radius, as a share of the result."""
DISC_UNDERFLOW = 1e-280
"""Added to a radius wherever a result may underflow. It is so far above the true loss that a function which is bounded
on its discs cannot magnify that loss into the digits of a double-double either."""
SERIES_PRECISION = 1e-19
"""Chebyshev series are cut where coefficients fall to this part of the function's size. Double-doubles leave room below
it."""
DIVERGENCE_ERROR = 1e-12
"""The relative error allowed for in the root of a divergence and its derivatives, whose closed forms lose some
digits."""
LOG_OF_ZERO = -1e100
"""Stands for log 0 in a power. Times any exponent that is not 0 it underflows exp, and its square is still a float."""
JUST_BELOW_ZERO = 8 * EPS
"""The argument of a root counts as 0 if it is negative by this share of the largest, as at the end of a range."""
LOST_VALUE = 1e-9
"""After an overflow or underflow, a value is refused if its enclosure is wider than this share of its size."""


# Branch and bound, over the region and over parameters


# Convex problems and sums of squares


# Standard form, goals and verdicts

RANK_CUTOFF = 1e-11
"""A direction of the parameters that moves a design's residuals by less than this counts as one that it cannot see.
The criterion jumps at a singular design, and floats never hit one exactly."""
POINT_ROUNDINGS = 10
"""So many spacings of the floats in natural units, for each degree of the models, are added to that cutoff."""
ZERO_DISTANCE = 1e-20
"""A scaled distance this small is rounding: the rival interpolates."""
NEGLIGIBLE_ROUNDING = 1e-12
"""Rounding this small, beside a residual of size 1, is under the finest tolerance, and is not taken off a floor."""
NEGLIGIBLE_ROOT = 1e-15
"""A combination of many pairs' residuals that is this small beside the largest is rounding, and is left out of ψ."""
UNBOUNDED_PEAK = 1e50
"""Enclosures are cut off somewhere above this, so a peak of this height stands for infinity."""
EXACT_CANCELLATION = 10**15
"""A blend of terms this many times smaller than its parts, in every coefficient, is 0: it comes from 1/3 as a float."""
FADED_SERIES = 1e-11
"""A series with a coefficient this small for its size goes on, so polynomials that match it do so only roughly."""
SAME_CONSTRAINT = 1e-13
"""Constraints that agree to this share differ only by the rounding of their coefficients."""
SAME_END = 1e-13
"""So do the ends of a range that agree to this share of it."""
TOUCHING_CONDITIONS = Fraction(1, 10**14)
"""Conditions on parameters that miss each other by this share, as 0.1 + 0.2 misses 0.3, are meant to touch."""
VANISHING_IF_THIN = 1e-11
"""Points meet a thin region's constraints only roughly, so a polynomial of size 1 that is this small there is 0."""
VANISHING_POLYNOMIAL, VANISHING_FUNCTION = 10 * EPS, 100 * EPS
"""The same on a region with an interior, where only the rounding of the values remains."""
COLUMN_ROUNDING = (8 + 32) * EPS
"""Of a column's size in the standard form: its own rounding, and how far its fit may lie outside the parameter set."""
FLATTEST_SET = 1e4
"""A parameter set with a larger condition number would be changed by rounding, so it gets axes in which it is round."""
SMALLEST_SET = 1e-6
"""So does one that is this small beside the residual."""
