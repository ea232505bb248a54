"""The engines: one folder for each method, and `cones` and `tilting`, which some of them share.

A folder's `__init__.py` holds its algorithm object and its `Engine`. The rest loads on first use,
since some of it imports much of SciPy. No engine imports another.
"""
