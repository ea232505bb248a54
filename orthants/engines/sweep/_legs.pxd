from orthants.engines.sweep._curve cimport Curve
from orthants.engines.sweep._lattice cimport Lattice


cdef int sweep_inward(Lattice lattice, double stretch) except -1 nogil
cdef int sweep_growing(Lattice lattice) except -1 nogil
cdef int sweep_scaling(Lattice lattice, Curve curve) except -1 nogil
