"""The two nine-dimensional examples of Craig (2008), Table 1. Both have probability 1/10."""

from time import perf_counter

import numpy as np

from orthants import Craig, Miwa, Sweep, orthant, reconstruct

precision = np.eye(9) - (np.eye(9, k=1) + np.eye(9, k=-1)) / 2
examples = {
    "(i) every correlation 1/2": (np.eye(9) + 1) / 2,
    "(ii) tridiagonal precision": np.linalg.inv(precision),
}

for name, sigma in examples.items():
    cones = {method: len(reconstruct(sigma, method)) for method in ("craig", "miwa")}
    print(f"\n{name}: {cones['craig']} cones by Craig's method, {cones['miwa']} by Miwa's")
    print(f"{'':16}{'value':20}{'true error':>10}{'.error':>10}{'seconds':>10}")
    print(f"{'true value':16}{0.1:.16f}")
    methods = {"Craig(G=128)": Craig(G=128), "Miwa(128)": Miwa(128), "Sweep()": Sweep()}
    for label, algorithm in methods.items():
        start = perf_counter()
        result = orthant(np.zeros(9), sigma, algorithm)
        seconds = perf_counter() - start
        print(f"{label:16}{result:<20.16f}{result - 0.1:10.1e}{result.error:10.1e}{seconds:10.4f}")
