"""How often `.error` covers the truth. Try `python -m tests.calibration --help`."""
