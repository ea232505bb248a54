from orthants.engines.qmc._plan cimport Plan
from orthants.engines.tilting._ordering cimport Ordering, Steps
from orthants.engines.tilting._saddle cimport Saddle


cdef class Separation(Plan):
    cdef Ordering ordering
    cdef Saddle saddle
    cdef Steps* steps
    cdef Py_ssize_t leading  # coordinates that stay first
    cdef Py_ssize_t drawn  # nothing depends on later variables
    cdef double* expansion  # B of control.pxd; NULL if there is to be no control
    cdef bint sharp  # some step may cut off a part of the cube abruptly
