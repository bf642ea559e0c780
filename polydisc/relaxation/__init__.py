"""Moment relaxations and their solution through PICOS."""
