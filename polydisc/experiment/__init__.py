"""From an optimal design to runs, power and run sheets."""
