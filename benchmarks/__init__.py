"""Measurements behind vignettes/evidence.md. Run `python -m benchmarks [topic ...]`."""
