"""A criterion whose pairs are of different kinds, or not linear.

Each pair comes in as a `Part`. Out goes a `Goal`, in which every local fit of every part is one loss.
"""
