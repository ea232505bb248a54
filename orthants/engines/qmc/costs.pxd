"""Counted work, in the units of `Engine.work`."""

cdef enum:
    FEW_EXITS = 400  # up to which a point of the union visits them all
    SHIFTS = 8  # more would make the bound steadier, and the points less even
    FIRST_LENGTH = 64
    TRIAL_LENGTH = 256  # at which two plans are compared


cdef inline double product_work(double rows, double columns) noexcept nogil:
    """One point's product with a lower trapezoidal matrix."""
    return 0.06 * (rows - columns / 2) * columns


cdef inline double separation_work(double rows, double steps, double drawn) noexcept nogil:
    return 5 + 0.5 * rows + 5 * steps + 4 * drawn + product_work(rows, drawn)


cdef inline double control_work(double drawn) noexcept nogil:
    return drawn + product_work(drawn, drawn)


cdef inline double root_work(double p) noexcept nogil:
    return p * p * (4 + 0.03 * p)


cdef inline double ordering_work(double p) noexcept nogil:
    return root_work(p) + p * (200 + 55 * p)


cdef inline double tilted_set_up_work(double p) noexcept nogil:
    """The order, and the usual five steps of Newton's method."""
    return ordering_work(p) + 5 * (root_work(p) + 200 * p)


cdef inline double visited_exits(double p, double exits) noexcept nogil:
    """By one point of the union. Of many, as many as cost about as much as its normal draws."""
    return exits if exits <= FEW_EXITS else 16 + 0.2 * p * p / exits


cdef inline double union_work(double p, double rank, double exits) noexcept nogil:
    cdef double visit = 4 + 0.13 * exits if exits <= FEW_EXITS else 15 + 0.15 * exits
    return 10 + 3 * rank + product_work(p, rank) + exits / 2 + visited_exits(p, exits) * visit
