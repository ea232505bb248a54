cimport cython

from orthants.engines.sweep._panel cimport NODES
from orthants.engines.sweep._rows cimport Effort, Row

cdef enum:
    MOST_PANELS = 200


cdef struct Piece:
    double[NODES + 1] slope, integral  # Chebyshev series in the panel's own coordinate
    double before, after  # G at the left end, and 1 - G there
    double error_before, error_after  # of these two, and of interpolation within the piece


cdef struct Mean:
    double probability, complement, slope, error


@cython.final
cdef class Curve:
    cdef int count, p
    cdef double[MOST_PANELS + 1] ends
    cdef double[MOST_PANELS][NODES] rates
    cdef Piece[MOST_PANELS] pieces
    cdef double error, speed, df, slowest, floor
    cdef bint whole, fills_space

    cdef bint plan(self, const Row* row, double speed, Effort effort) noexcept nogil
    cdef void finish(self, Row* row, double start, double error) noexcept nogil
    cdef Mean _at(self, double s, int* piece, bint with_slope) noexcept nogil
    cdef Mean _mean(self, double factor, bint with_slope) noexcept nogil
