"""Saved results.

A problem and its solution come in, and versioned JSON goes out. On the way back nothing in the file is trusted: the
design is scored and the proof is checked again.
"""
