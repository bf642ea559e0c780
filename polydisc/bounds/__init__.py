"""Proven upper bounds on the criterion."""
