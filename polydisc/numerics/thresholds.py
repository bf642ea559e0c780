"""The thresholds that a proof rests on: allowances for rounding, and what counts as zero, feasible or infinite.

Changing one changes what "proven" means, so docs/method.md must change with it. Every other constant of the package is
tuning and stands beside its code: a poor value there costs time or a verdict, but cannot make a bound false.
"""

# Arithmetic and elementary functions


# Branch and bound, over the region and over parameters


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
