"""The search that gives `GENERATOR`. Run this module to print it.

Each component in turn minimises the variance that it adds for a random function with one
derivative, relative to the least possible and summed over sizes. The common sizes, 2^6 to 2^17,
settle its low bits, and those up to 2^23 the rest. Up to sign the odd residues are powers of five,
which makes all candidates one circular correlation for each size.
"""

import numpy as np

LEAST_BITS, COMMON_BITS, MOST_BITS = 6, 17, 23


def kernel(x):
    return 2 * np.pi**2 * (x * x - x + 1 / 6)


class Search:
    def __init__(self):
        self.candidates = np.ones(1, np.int64)
        while (count := len(self.candidates)) < 2 ** (MOST_BITS - 2):
            later = self.candidates * pow(5, count, 2**MOST_BITS) % 2**MOST_BITS
            self.candidates = np.append(self.candidates, later)
        self.kernels = [
            kernel(self.candidates[: 2 ** max(bits - 2, 0)] % 2**bits / 2**bits)
            for bits in range(MOST_BITS + 1)
        ]
        self.products = [np.ones(len(values)) for values in self.kernels]
        self.taken = 0

    def best(self):
        added, loss = np.zeros(1), np.zeros(1)
        for bits, (values, product) in enumerate(zip(self.kernels, self.products, strict=True)):
            spectrum = np.fft.rfft(values) * np.fft.rfft(product).conj()
            added = np.resize(added, len(values))
            added += (1 if bits < 2 else 2) * np.fft.irfft(spectrum, len(values))
            if bits >= LEAST_BITS:
                loss = np.resize(loss, len(values)) + added / added.min()
            if bits == COMMON_BITS:
                loss = np.where(np.arange(len(loss)) == loss.argmin(), 0, np.inf)
        return loss.argmin()

    def take(self, candidate):
        self.taken += 1
        for values, product in zip(self.kernels, self.products, strict=True):
            product *= 1 + 0.1 / self.taken**0.5 * np.roll(values, -candidate)
        return int(self.candidates[candidate])


if __name__ == "__main__":
    search = Search()
    print(search.take(0), *(search.take(search.best()) for _ in range(255)))
