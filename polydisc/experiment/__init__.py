"""From a solution to an experiment that can be run.

A `Solution` comes in. Out go whole runs, their power and run sheet, a smaller support, and the arrays for a plot.
"""
