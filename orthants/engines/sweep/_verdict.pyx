"""Which answers are good enough."""

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles


cdef inline bint _is_final(double value, double error, double scale, double absolute,
                           double relative, double abseps, double releps) noexcept nogil:
    cdef double unscaled = error * exp(scale) if scale else error
    if abseps or releps:
        return error <= releps * value or (abseps > 0 and unscaled <= abseps)
    # Rounding in the limits alone costs a far tail 1e-14 of its logarithm.
    return unscaled <= absolute and (relative >= 1 or error <= (relative - 1e-14 * scale) * value)


def is_final(double value, double error, double absolute, double relative, double abseps,
             double releps):
    """Whether an answer meets the request, or if there is none, `absolute` and `relative`."""
    return _is_final(value, error, 0, absolute, relative, abseps, releps)


def rows_short_of(estimate, double absolute, double relative, double abseps, double releps):
    """The rows that are not final."""
    cdef Py_ssize_t n = len(estimate.value), row
    cdef const double* value = doubles(estimate.value, n)
    cdef const double* error = doubles(estimate.error, n)
    cdef const double* scale = doubles(estimate.scale, n)
    return [
        row for row in range(n)
        if not _is_final(value[row], error[row], scale[row], absolute, relative, abseps, releps)
    ]
