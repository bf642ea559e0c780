"""A model fitted to responses, and the test of its fit.

The responses are a model too: that whose mean is one more factor. So a fit is the closest model of a pair, on the list
of the runs, and is found and proven as any other is.
"""
