"""Logarithms of standard normal probabilities, a vector at a time, to relative accuracy."""

from libc.math cimport log

from orthants._numerics.lanes cimport (
    if_less, less_bits, splat, vabs, vec, vexp, vlog, vmax, vscaled_tail
)


cdef inline vec vlog_narrow_ratio(vec near, double width) noexcept nogil:
    """log of the mean density on [near, near + width] over that at `near`, as `narrow_ratio`."""
    cdef double half = 0.5 * width
    cdef vec step = (near + half) * half, newest
    cdef vec before = splat(0), term = splat(1), total = splat(1)
    cdef int k
    for k in range(1, 23):
        newest = (step * term - half * half * before) * (1.0 / k)
        before = term
        term = newest
        if k % 2 == 0:
            total = total + term * (1.0 / (k + 1))
    return vlog(total) - half * (near + 0.5 * half)


cdef inline vec vlog_beyond(vec near) noexcept nogil:
    """log P(Z > near)."""
    cdef vec zero = splat(0), tail = vscaled_tail(vabs(near)), fall = 0.5 * near * near
    tail = if_less(near, zero, 1.0 - tail * vexp(-fall), tail)
    return vlog(tail) - if_less(near, zero, zero, fall)


cdef inline vec vlog_interval(vec near, double width) noexcept nogil:
    """log P(near < Z < near + width), for a finite interval whose centre is not negative."""
    cdef vec zero = splat(0), one = splat(1), fall = 0.5 * near * near
    cdef vec centre = vabs(near + 0.5 * width), size = width * (1 + centre)
    # Both tails are in units of exp(-near^2 / 2).
    cdef vec tail = vscaled_tail(vabs(near))
    cdef vec far = vscaled_tail(vmax(near + width, zero)) * vexp(-width * centre)
    cdef vec result = vlog(if_less(near, zero, one - (tail + far) * vexp(-fall), tail - far))
    result = result - if_less(near, zero, zero, fall)
    if less_bits(size, one):
        tail = vlog_narrow_ratio(near, width) + (log(width) - 0.9189385332046728) - fall
        result = if_less(size, one, tail, result)
    return result
