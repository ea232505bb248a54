from orthants._core.meter cimport Meter


cdef struct Kind:  # groups that are alike, each with the interval from Y + left to Y + right
    int count
    double sd, left, right, width


cdef struct Model:  # one row
    Kind* kinds
    int size, groups  # how many kinds, and how many groups in all
    double misfit  # of the worst limit, in standard deviations
    double departure  # of the worst correlation
    # Densities for one group of each kind, in the units of the last `Mass`.
    double* faces  # [i, j]: that i's interval starts where j's ends
    double* corners  # [i, j, l]: that those of j and l both just touch i's; NULL if not wanted
    double* scratch  # of `scratch_size`
    Meter meter


cdef struct Mass:  # value, error and slope are in units of exp(scale)
    bint outside  # whether this is the complement
    double scale, value, error
    double slope  # of the probability inside, in the logarithm of a factor on all limits


cdef Py_ssize_t scratch_size(int kinds) noexcept nogil
cdef double step_of(const Model* model) noexcept nogil
cdef double nearest_face(const Model* model) noexcept nogil
cdef double union_bound(const Model* model, double factor) noexcept nogil
cdef double least_fall(const Model* model, double factor, double* where) noexcept nogil
cdef Mass on_side(Mass mass, bint outside) noexcept nogil
cdef int normal_mass(Model* model, double factor, Mass* mass) except -1 nogil
