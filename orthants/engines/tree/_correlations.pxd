from orthants.engines.tree._tables cimport Pass


cdef int differentiate_correlations(Pass* job, int p, double* d_corr) except -1 nogil
