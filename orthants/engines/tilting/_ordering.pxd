cdef struct Box:  # one row of a `Problem`
    Py_ssize_t p
    const double* corr
    const double* lower
    const double* upper
    const double* width
    const double* delta  # NULL but for the non-central t
    double df  # infinite for the normal


cdef struct Steps:  # the fields of `Steps` in steps.py
    Py_ssize_t p, rank
    const double* corr
    Py_ssize_t* order
    Py_ssize_t* starts
    double* factor
    double* scales
    double* lower
    double* upper
    double* width
    double* delta
    double df


cdef double likely_radius(double df, double distance) noexcept nogil
cdef Py_ssize_t thin_root(
    const double* corr, Py_ssize_t p, double* root, Py_ssize_t* order, double* variance, tick
) except -1 nogil


cdef class Ordering:
    cdef Steps steps
    cdef double* unordered  # the factor, with rows in the problem's order
    cdef double* root
    cdef double* variance  # given the variables taken so far
    cdef double* mean  # with those at their expected values
    cdef list memory
    cdef object tick

    cdef int separate(self, const Box* box, Py_ssize_t leading) except -1 nogil
    cdef void set_limits(self, const Box* box) noexcept nogil
    cdef int eliminate(self, Py_ssize_t root_columns, Py_ssize_t leading) except -1 nogil
