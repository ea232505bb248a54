"""The engines. Each takes a `Problem` and returns an `Estimate`; none imports another."""
