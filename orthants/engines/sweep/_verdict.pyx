"""Which rows of an estimate are not yet good enough."""

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles


def rows_short_of(estimate, double absolute, double relative, double abseps, double releps):
    """The rows that meet neither the request nor both of `absolute` and `relative`."""
    cdef Py_ssize_t n = len(estimate.value), row
    cdef const double* value = doubles(estimate.value, n)
    cdef const double* error = doubles(estimate.error, n)
    cdef const double* scale = doubles(estimate.scale, n)
    cdef double unscaled
    short = []
    for row in range(n):
        unscaled = error[row] * exp(scale[row]) if scale[row] else error[row]
        if error[row] <= releps * value[row] or (abseps > 0 and unscaled <= abseps):
            continue
        # Rounding in the limits alone costs a far tail this much.
        if not (unscaled <= absolute and error[row] <= (relative - 1e-14 * scale[row]) * value[row]):
            short.append(row)
    return short
