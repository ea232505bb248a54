"""Random numbers drawn in blocks from a NumPy `Generator`.

Each refill also ticks the monitor, so any loop that consumes random numbers stops on Ctrl-C.
"""

cimport cython

import numpy as np

cdef enum:
    FIRST_BLOCK = 64  # blocks double from here, so that short runs draw little in vain
    LAST_BLOCK = 4096


@cython.final
cdef class Stream:
    def __init__(self, generator, monitor):
        self.generator = generator
        self.monitor = monitor
        self.storage = np.empty((LAWS, LAST_BLOCK))
        self.share = 1
        cdef double[:, ::1] storage = self.storage
        cdef Py_ssize_t law
        for law in range(storage.shape[0]):
            self.pools[law].values = &storage[law, 0]

    cdef int refill(self, Law law) except -1 nogil:
        cdef Pool* pool = &self.pools[<int>law]
        pool.size = min(max(2 * pool.size, FIRST_BLOCK), LAST_BLOCK)
        with gil:
            block = self.storage[law, :pool.size]
            if law == NORMAL:
                self.generator.standard_normal(out=block)
            elif law == EXPONENTIAL:
                self.generator.standard_exponential(out=block)
            elif law == UNIFORM:
                self.generator.random(out=block)
            else:
                block[:] = self.generator.chisquare(self.degrees, pool.size)
            self.tick()
        pool.left = pool.size
        return 0

    cdef int tick(self) except -1 nogil:
        with gil:
            self.monitor.tick(self.share_start + self.share * self.done)
        return 0
