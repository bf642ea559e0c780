"""How one factor becomes variables in [-1, 1].

A factor and the terms that use it come in. Out go its map, and each term as a series or as a true function.
"""
