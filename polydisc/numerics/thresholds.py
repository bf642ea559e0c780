"""The thresholds that a proof rests on: allowances for rounding, and what counts as zero, feasible or infinite.

Changing one changes what "proven" means, so docs/method.md must change with it. Every other constant of the package is
tuning and stands beside its code: a poor value there costs time or a verdict, but cannot make a bound false.
"""

# Arithmetic and elementary functions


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
