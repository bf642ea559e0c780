"""Pairs of models that are linear in their unknown coefficients.

A comparison comes in. Out goes a `StandardForm`, in which each pair is a residual r = f + Qφ with φ in a convex set.
"""
