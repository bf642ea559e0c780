"""Solve seeded random problems and check each answer independently: python -m benchmarks.stress"""
