cimport cython
from libc.stdint cimport uint32_t

from orthants.engines.sweep._curve cimport Curve
from orthants.engines.sweep._rows cimport Effort, Row
from orthants.engines.sweep._translation cimport Path
from orthants.engines.sweep._workers cimport Workers


cdef struct Stored:
    uint32_t start  # of this set's panels in its block
    unsigned char[2] live  # how many there are, of each grid


cdef struct Plan:
    Path path
    int p, vectors, low, high
    bint beyond_cache
    Py_ssize_t block_size
    double* curves
    Stored* stored
    double* block_error2
    double per_error  # keeps the squares of a tail's errors from underflow
    int* blocks  # in the order of work
    int* slot  # of each block in `curves` and `stored`
    int first_block  # of the level at work
    Row* row
    double* root_rates
    double* every_set  # to receive f_S G_S for each, or NULL


@cython.final
cdef class Orthant:
    cdef Plan plan
    cdef int slots
    cdef double capacity
    cdef object memory
    cdef Curve curve

    cdef bint prepare(self, Row* row, Effort effort) noexcept nogil
    cdef double size(self) noexcept nogil
    cdef double work(self) noexcept nogil
    cdef int _lay_out(self, Workers workers) except -1 nogil
    cdef int sweep(self, Row* row, Workers workers) except -1 nogil
    cdef int sweep_every_set(self, Row* row, double* values, Workers workers) except -1 nogil
