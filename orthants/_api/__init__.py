"""The public functions: signatures, documentation and results."""
