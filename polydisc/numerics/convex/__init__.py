"""Small dense convex problems over intersections of half-spaces and ellipsoids.

Tables of residuals and sets of parameters come in. Closest fits and the best weights on fixed points go out.
"""
