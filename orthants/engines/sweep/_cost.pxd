from orthants.engines.sweep._lattice cimport Lattice, Leg


cdef struct Cost:
    double work, size


cdef Cost estimate_cost(Lattice lattice, Leg leg, double enough) noexcept nogil
