"""The design behind a relaxation's moments.

Moments come in. If they are flat, or can be extended to flat ones, their atoms go out; otherwise a rough sketch.
"""
