from orthants.engines.pairs._normal cimport Mass, Model


cdef double radius_step(double df, int groups) noexcept nogil
cdef int student_mass(
    Model* model, double factor, double df, double peak, Mass* mass
) except -1 nogil
