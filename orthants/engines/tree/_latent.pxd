from orthants.engines.tree._spanning cimport Defect, Vertex


cdef int grow_latent_tree(
    const double* corr, int p, double tolerance, Vertex* vertices, Defect* defect
) noexcept nogil
