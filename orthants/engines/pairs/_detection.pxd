cdef struct Pair:  # a coordinate is (Y[plus] - Y[minus]) / sd
    int plus, minus
    double sd


cdef class Groups:
    cdef Py_ssize_t matrices
    cdef int count  # of groups
    # For each matrix in turn.
    cdef Pair* pairs
    cdef double* sd
    cdef double* departure  # of the worst entry, beyond rounding; infinite without the structure


cdef inline int shared_group(Pair a, Pair b, int* sign) noexcept nogil:
    """The group in both of two different pairs, or -1; and the sign of their correlation."""
    if a.plus == b.plus or a.plus == b.minus:
        sign[0] = 1 if a.plus == b.plus else -1
        return a.plus
    sign[0] = 1 if a.minus == b.minus else -1
    return a.minus if a.minus == b.minus or a.minus == b.plus else -1
