"""Regions of the unit box, and local and global maxima of polynomials over them."""
