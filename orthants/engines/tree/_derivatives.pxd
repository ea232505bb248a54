from orthants.engines.tree._tables cimport Pass


cdef struct Gradient:  # of one row's log probability
    double* lower
    double* upper
    double* corr  # NULL where it is not given


cdef int differentiate(Pass* work, Gradient gradient) except -1 nogil
