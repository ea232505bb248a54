"""Numerical building blocks that several engines share."""
