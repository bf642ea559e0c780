"""Models written as rate laws: polydisc against an exchange method that integrates them with SciPy."""
