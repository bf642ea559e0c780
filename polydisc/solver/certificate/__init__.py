"""The equivalence theorem's verdict.

A design and a sensitivity function come in. The function's peak is proven, by sums of squares or by branch and bound,
and the two bounds go out with a verdict.
"""
