"""Random numbers for the kernels, and the univariate truncated normal."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

cdef enum Law:
    NORMAL
    EXPONENTIAL
    UNIFORM
    CHI_SQUARE
    LAWS


cdef struct Pool:
    double* values
    Py_ssize_t size, left


@cython.final
cdef class Stream:
    cdef Pool pools[<int>LAWS]
    cdef object generator, monitor, storage
    cdef double degrees
    cdef public double share_start, share  # the part of the whole call that this region is
    cdef double done  # of this region

    cdef int refill(self, Law law) except -1 nogil
    cdef int tick(self) except -1 nogil


cdef inline double take(Stream stream, Law law) except? -1e300 nogil:
    cdef Pool* pool = &stream.pools[<int>law]
    if pool.left == 0:
        stream.refill(law)
    pool.left -= 1
    return pool.values[pool.left]


cdef inline double chi_square(Stream stream, double degrees) except? -1e300 nogil:
    if degrees != stream.degrees:
        stream.degrees = degrees
        stream.pools[<int>CHI_SQUARE].size = stream.pools[<int>CHI_SQUARE].left = 0
    return take(stream, CHI_SQUARE)


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    return min(max(x, lower), upper)


cdef inline double truncated_offset(
    Stream stream, double a, double b, double width
) except? -1e300 nogil:
    """An exact draw from N(0, 1) on [a, b], less the point of [a, b] that is nearest to zero.

    The offset keeps its digits however far out the interval is. It is found by rejection from the
    proposals of Geweke (1991) and Robert (1995), of which more than 0.4 are accepted.
    """
    cdef double sign = 1, nearest, first, x, gap
    if b < -a:
        a, b, sign = -b, -a, -1
    if not (width > 0 and a < INFINITY and a <= b):
        take(stream, UNIFORM)  # so that a chain pinned by rounding still hears Ctrl-C
        return 0
    nearest = max(a, 0.0)
    first = a - nearest
    if (first + width) * (b + nearest) < 2.4:
        while True:
            x = first + width * take(stream, UNIFORM)
            if not 2 * take(stream, EXPONENTIAL) < x * (x + 2 * nearest):
                return sign * x
    if a < 0.4:
        while True:
            x = take(stream, NORMAL)
            if a >= 0:
                x = fabs(x)
            if a <= x <= b:
                return sign * (x - nearest)
    gap = 1 / (0.5 * a + sqrt(0.25 * a * a + 1))  # the best exponential rate is a + gap = 1 / gap
    while True:
        x = take(stream, EXPONENTIAL) * gap
        if 2 * take(stream, EXPONENTIAL) >= (x - gap) * (x - gap) and x <= width:
            return sign * x
