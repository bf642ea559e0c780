"""The thresholds that a proof rests on: allowances for rounding, and what counts as zero, feasible or infinite.

Changing one changes what "proven" means, so docs/method.md must change with it. Every other constant of the package is
tuning and stands beside its code: a poor value there costs time or a verdict, but cannot make a bound false.
"""

# Arithmetic and elementary functions


# Branch and bound, over the region and over parameters


# Convex problems and sums of squares


# Standard form, goals and verdicts
