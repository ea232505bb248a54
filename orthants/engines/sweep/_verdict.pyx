"""Which rows of an estimate are not yet good enough."""

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles


def rows_short_of(estimate, double absolute, double relative, double abseps, double releps):
    """The rows that miss the request, or if there is none, `absolute` or `relative`."""
    cdef Py_ssize_t n = len(estimate.value), row
    cdef const double* value = doubles(estimate.value, n)
    cdef const double* error = doubles(estimate.error, n)
    cdef const double* scale = doubles(estimate.scale, n)
    cdef double unscaled
    cdef bint good
    short = []
    for row in range(n):
        unscaled = error[row] * exp(scale[row]) if scale[row] else error[row]
        if abseps or releps:
            good = error[row] <= releps * value[row] or (abseps > 0 and unscaled <= abseps)
        else:  # rounding in the limits alone costs a far tail 1e-14 of its logarithm
            good = unscaled <= absolute and (
                relative >= 1 or error[row] <= (relative - 1e-14 * scale[row]) * value[row]
            )
        if not good:
            short.append(row)
    return short
