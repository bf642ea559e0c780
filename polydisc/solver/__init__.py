"""The algorithm: relax, extract, refine and prove, until the two bounds meet.

A `Goal` comes in. Out goes a `Solution`: a design, its bounds, and the proof of the upper one.
"""
