"""Limits that only look like poles, such as 1/(1 + (K/x)**h) at dose 0, or Bateman's curve at ka = ke.

`regular.py` rewrites an expansion so that it takes its limit there. Wherever the original is defined, it is the same
function. The declared ranges only choose which identities to use.
"""
