"""Pairs whose loss is not the square of something linear: nonlinear parameters, other noise, several responses.

A pair of models comes in. Out goes a `Part` of a mixed goal, whose closest fits are proven over the whole box of
parameters.
"""
