"""Which answers are good enough, and the first such for a small row."""

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles

from orthants.engines.sweep._box import sweep_small_box
from orthants.engines.sweep._orthant import sweep_small_orthant
from orthants.engines.sweep._plane import sweep_one_plane

# An answer is final when its error is below both an absolute and a relative bound.
cdef double ABSOLUTE = 1e-12, RELATIVE = 2e-11
cdef double ORTHANT_ABSOLUTE = 8e-15  # per dimension; past it the general sweep does better
cdef double BOX_ABSOLUTE = 1e-13  # likewise
cdef double PLANE_RELATIVE = 1e-12
FINAL, FINAL_FOR_BOX = (ABSOLUTE, RELATIVE), BOX_ABSOLUTE


cdef inline bint _is_final(double value, double error, double scale, double absolute,
                           double relative, double abseps, double releps) noexcept nogil:
    cdef double unscaled = error * exp(scale) if scale else error
    if abseps or releps:
        return error <= releps * value or (abseps > 0 and unscaled <= abseps)
    # Rounding in the limits alone costs a far tail 1e-14 of its logarithm.
    return unscaled <= absolute and (relative >= 1 or error <= (relative - 1e-14 * scale) * value)


cpdef (double, double) first_bounds(int p, bint normal, bint plane) noexcept:
    """The absolute and the relative bound on the first method's error."""
    if plane:
        return ABSOLUTE, PLANE_RELATIVE
    return ORTHANT_ABSOLUTE * p if normal else ABSOLUTE, RELATIVE


def first_answer(problem, slopes, double abseps, double releps, most_work):
    """`_methods.solve`'s value and error for one small row, if the quick methods settle them."""
    cdef int p = problem.lower.shape[1]
    cdef bint normal = problem.df is None, plane = normal and p == 2 and slopes is None
    cdef double value, error, box_value, box_error, absolute, relative
    if plane:
        value, error = sweep_one_plane(problem)
    else:
        value, error = sweep_small_orthant(problem, slopes, max(abseps, releps), most_work)
    absolute, relative = first_bounds(p, normal, plane)
    if _is_final(value, error, 0, absolute, relative, abseps, releps):
        return value, error
    box_value, box_error = sweep_small_box(problem, slopes, abseps, releps, most_work)
    if box_error * value > error * box_value:
        return None
    if _is_final(box_value, box_error, 0, BOX_ABSOLUTE, RELATIVE, abseps, releps):
        return box_value, box_error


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
