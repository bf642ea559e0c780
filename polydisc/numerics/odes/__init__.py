"""Solutions of ordinary differential equations as steps of a formula, in floats and in proven enclosures.

A *run* is one solution, from its own inputs to its own final time T. Each is on its own clock σ = t/T, so a whole batch
is one system on [0, 1], and T is an input like any other. Arrays have the run as their last axis.
"""
