"""Semidefinite programs, and the solvers that take them: a built-in one, and any that PICOS knows.

A `Program` comes in and the solver's last iterate goes out. Callers recompute whatever they claim from it.
"""
