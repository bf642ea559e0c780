"""Non-polynomial functions of one factor as polynomials with a bounded error, or as true functions."""
