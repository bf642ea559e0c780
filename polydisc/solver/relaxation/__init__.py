"""The moment relaxation, as a semidefinite program in PICOS.

A standard form and an order come in. Out go moments, and a bound that is recomputed from the dual.
"""
