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
CLOSED_FORM_ERROR = 1e-12
"""The relative error allowed for in a function such as the root of a divergence, and in its derivatives, whose closed
forms lose some digits."""
NORMAL_ERRORS = 32
"""In units of EPS, the error allowed for in SciPy's error function and its kin."""
NORMAL_TAIL_ERRORS = 4
"""Times z², what is added to that in a tail. There exp(-z²/2) magnifies the rounding of its argument."""
CANCELLATION_ERROR = 1e-13
"""The absolute error allowed for where such a derivative, of size 1 or less, crosses 0."""
LOG_OF_ZERO = -1e100
"""Stands for log 0 in a limit. Times any exponent that is not 0 it underflows exp, and its square is still a float."""
NEGLIGIBLE_COUNT = 1e-14
"""Two means of a count, or two probabilities, agree where they add up to less than this. It is above the rounding of
1 - p. Without it, nothing would bound t log(t/r) on a cell where both reach 0."""
JUST_BELOW_ZERO = 8 * EPS
"""The argument of a root counts as 0 if it is negative by this share of the largest, as at the end of a range."""
LOST_VALUE = 1e-9
"""After an overflow or underflow, a value is refused if its enclosure is wider than this share of its size."""


# Branch and bound, over the region and over parameters

CONSTRAINT_ROUNDING = 1e-14
"""Constraints are scaled to vary by about 1 over the box, so rounding can break one by this much. A cell is outside the
region only if it breaks one by more."""
CONSTRAINT_SIGN_MARGIN = 1e-12
"""Floats cannot be trusted with the sign of a constraint that is nearer to zero than this, so exact arithmetic
decides."""
RADICAND_ROUNDING = 1e-12
"""Points meet constraints only to rounding, so a radicand that falls this share of its size below zero counts as
zero."""
SUM_ROUNDING_ERRORS = 4
"""In units of EPS: the rounding of a short sum of products, as a share of the sum of their sizes."""
BOX_ROUNDING_ERRORS = 100
"""In units of EPS: what a bound of a parameter may lose in a division, a logarithm, or arcsinh and back."""
NORM_ROUNDING_ERRORS = 16
"""In units of EPS: what a bound on a sum of squares may gain from its last norm and square."""
CONTRACTOR_ROUNDING = 1e-12
"""A contractor widens its result by this share of the numbers that it comes from, which covers sums of 1000s of
terms."""
LARGEST_IN_FIT = 1e100
"""A fit's parameters and the terms of its residuals are at most this in size, so that their squares are still
floats."""
NEAREST_TO_OPEN_BOUND = 1e-100
"""A bound of 0 at which a model is singular is open. A proof follows the parameter down to this share of its range."""
LEAST_EXPONENT = 1e-60
"""So is a bound of 0 on the exponent of a base that may be 0. At this one, the power of any float but 0 is 1."""
LARGEST_TAYLOR_MODEL = 1e50
"""A Taylor model is clipped at that size, so one that reaches this size is not trusted. Its row is left out of a
bound."""
DEPENDENT_COLUMNS = 1e-11
"""A combination of unit columns that stays this short all over a cell counts as zero: the columns are dependent
there."""
FIT_VALUE_ROUNDING = 1e-8
"""A fit's sum of squares is reported as computed, unless rounding may have lowered it by more than this share."""
EXACT_FIT_VALUE = 1e-20
"""A sum of squares below this, where typical ones are 1, is an exact fit. All of it is rounding."""
UNBOUNDED_RESIDUAL = 1e40
"""In the search for a peak, a residual that may be undefined or infinite is this large. No target is anywhere near."""
ELLIPSOID_BOX_ROUNDING = 1e-9
"""The box around an ellipsoid of parameters is widened by this share, so that rounding cuts nothing off."""
COINCIDING_MODELS = 1e-7
"""Two nonlinear models coincide if they are proven to agree to this share of the size of their means."""


# Differential equations

SERIES_ROUNDINGS = 16
"""In units of EPS: what an operation on Taylor models in time adds to the remainder, as a share of their sizes."""
GROWTH_ROUNDING = 1e-8
"""The share by which a bound on an integration's error is raised in each step, for the rounding of its exponential."""


# Convex problems and sums of squares

CENTRAL_POINT_ERROR = 1e-12
"""A slack on the central path may differ from its exact value by this share. Any more, and the digits are doubled."""
CONTACT_DIGITS = 110
"""Where a ball only touches the other conditions, the point need not be rational. It is located until the duality gap
has this many zeros, which is far more digits than any input has."""
NO_ROOM_DIGITS = 80
"""A point that is inside a ball by less than 10 to minus this power is on its surface."""
SAME_POINT_DIGITS = 40
"""Exact conditions that miss each other only beyond so many digits touch, and a point of contact that agrees with a
simple fraction to so many is that fraction. It is half of `NO_ROOM_DIGITS`, as a ball's excess is a square."""
PARAMETER_REACH = 1e4
"""Parameters are scaled to about 1. Beyond this size their cancellation is rounding, which is taken off a distance, and
the multipliers of an ellipsoid are sought only within it."""
GRADIENT_ROUNDING = 1e-14
"""What rounding leaves of a sum of terms of size 1. A fit whose feasible descent is no steeper is the closest."""
ON_FACE = 1e-13
"""What rounding leaves of the gap to a face after a few steps along it. A fit this near counts as on the face."""
MEMBER_ROUNDINGS = 32
"""Parameters that break a condition by no more than so many roundings of their size are allowed ones."""
LAGRANGIAN_ROUNDINGS = 16
"""So many roundings of what completing an ellipsoid's square adds are taken off the distance that it bounds."""
SQUARES_ROUNDINGS = 16
"""So many roundings of all the coefficients that a sum of squares adds up are added to the bound that it proves."""
BOUNDS_CROSSING = 1e-8
"""A lower bound above the upper by more than this share is not rounding, and nothing is concluded from the two."""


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
