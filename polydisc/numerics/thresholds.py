"""The thresholds that a proof rests on: allowances for rounding, and what counts as zero, feasible or infinite.

Changing one changes what "proven" means, so docs/method.md must change with it. Every other constant of the package is
tuning and stands beside its code: a poor value there costs time or a verdict, but cannot make a bound false.
"""

# Arithmetic and elementary functions


# Branch and bound, over the region and over parameters

# Constraints are scaled to vary by about 1 over the box, so rounding can break one by this much. A cell is outside the
# region only if it breaks one by more.
CONSTRAINT_ROUNDING = 1e-14
# Floats cannot be trusted with the sign of a constraint that is nearer to zero than this, so exact arithmetic decides.
CONSTRAINT_SIGN_MARGIN = 1e-12
# Points meet constraints only to rounding, so a radicand that falls this share of its size below zero counts as zero.
RADICAND_ROUNDING = 1e-12
# In units of EPS: the rounding of a short sum of products, as a share of the sum of their sizes.
SUM_ROUNDING_ERRORS = 4
# In units of EPS: what a bound of a parameter may lose in a division, a logarithm, or arcsinh and back.
BOX_ROUNDING_ERRORS = 100
# In units of EPS: what a bound on a sum of squares may gain from its last norm and square.
NORM_ROUNDING_ERRORS = 16
# A contractor widens its result by this share of the numbers that it comes from, which covers sums of 1000s of terms.
CONTRACTOR_ROUNDING = 1e-12
# A fit's parameters and the terms of its residuals are at most this in size, so that their squares are still floats.
LARGEST_IN_FIT = 1e100
# A Taylor model is cut off at that size, so one that reaches this size is not trusted. Its row is left out of a bound.
LARGEST_TAYLOR_MODEL = 1e50
# A combination of unit columns that stays this short all over a cell counts as zero: the columns are dependent there.
DEPENDENT_COLUMNS = 1e-11
# A fit's sum of squares is reported as computed, unless rounding may have lowered it by more than this share.
FIT_VALUE_ROUNDING = 1e-8
# A sum of squares below this, where typical ones are 1, is an exact fit. All of it is rounding.
EXACT_FIT_VALUE = 1e-20
# In the search for a peak, a residual that may be undefined or infinite is this large. No target is anywhere near.
UNBOUNDED_RESIDUAL = 1e40
# The box around an ellipsoid of parameters is widened by this share, so that rounding cuts nothing off.
ELLIPSOID_BOX_ROUNDING = 1e-9
# Two nonlinear models coincide if they are proven to agree to this share of the size of their means.
COINCIDING_MODELS = 1e-7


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
