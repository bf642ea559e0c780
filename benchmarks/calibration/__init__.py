"""How often `analyze` is wrong, on simulated studies whose truth is known."""
