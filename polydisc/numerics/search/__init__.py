"""Search over a region of the unit box.

A region and a sum of squares come in. Local peaks go out, and a proven bound on the highest.
"""
