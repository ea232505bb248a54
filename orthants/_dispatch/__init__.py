"""Simplify a problem, choose its engine, and run it."""
