"""The general sweep's error estimate: equations (4) and (5) of vignettes/sweep.md."""

from libc.math cimport fabs, sqrt

from orthants.engines.sweep._lattice cimport Derivative, Edge, Lattice, Node
from orthants.engines.sweep._panel cimport INPUT_ROUNDING


cdef inline void carry_errors(Lattice lattice) noexcept nogil:
    """Add one leg to each set's error, taking the errors of different sets as independent:

        e_S^2 += own_S^2 + w sum over j of  mass(j|S)^2 (e_(S+j)^2 + (rounding peak_(S+j))^2).   (4)

    A set of k faces reaches the root in k! orders, but those divide the range of their k times
    among them. So w = 1 / (|S| + 1) would count it once; twice that allows for unequal shares.
    """
    cdef Node* nodes = <Node*> lattice.nodes.data
    cdef const Node* child
    cdef const Edge* edge
    cdef double own, inherited
    cdef Py_ssize_t at
    cdef int k
    for at in range(lattice.nodes.count):
        own, inherited = nodes[at].error + 4e-16 * nodes[at].peak, 0
        for k in range(nodes[at].edges):
            edge = <Edge*> lattice.edges.data + nodes[at].first_edge + k
            child = nodes + edge.child
            inherited += (<double> edge.mass)**2 * (child.error2 + (edge.rounding * child.peak)**2)
        inherited *= min(1.0, 2.0 / (nodes[at].depth + 1))
        nodes[at].error2 = min(nodes[at].error2 + own * own + inherited, 1e200)


cdef inline double matrix_shift(Lattice lattice) noexcept nogil:
    """How far an entry of the matrix that was swept may lie from the user's.

    Between nearly parallel faces P moves with the root of the ridge, so by twice what its slope
    says, and by more where other faces are as close.
    """
    return INPUT_ROUNDING + 3 * lattice.flats.shape.ridge + lattice.flats.shape.neglected_variance


cdef inline double input_error(Lattice lattice, bint rounded_limits,
                               bint rounded_matrix) noexcept nogil:
    """The effect of having swept a problem that is not quite the user's:

        sum over j of |dP/dh_j| (shift of h_j) + sum over i < j of |dP/dcorr_ij| (its shift).    (5)

    A face shifts by rounding, by the widening that settles ties, and by the tilt that takes a short
    normal as zero.
    """
    cdef const Derivative* term
    cdef double relative = lattice.flats.flatness.below + rounded_limits * (
        0.5 * INPUT_ROUNDING + lattice.flats.shape.ridge
    )
    cdef double radius = lattice.leg.unit[0] + sqrt(lattice.leg.nearest2)
    cdef double by_limits = 0, by_matrix = 0, size
    cdef Py_ssize_t k
    for k in range(lattice.derivatives.count):
        term = <Derivative*> lattice.derivatives.data + k
        size = term.factor * (<Node*> lattice.nodes.data)[term.child].peak
        if term.first_face < 0:
            by_limits += size * (
                relative * (radius + fabs(term.reference)) + lattice.flats.displacement()
            )
        else:  # a pair is listed in both orders, unless half of all pairs are left to the mirror
            by_matrix += size * 0.3989422804014327 * (1 if lattice.leg.mirror else 0.5)
    return by_limits + rounded_matrix * by_matrix * matrix_shift(lattice)


cdef inline double density_error(Lattice lattice) noexcept nogil:
    """The relative effect of the same shifts on the density at the polyhedron's nearest point.

    With multipliers m there, d log(density) / dcorr_ij = m_i m_j - inverse(corr)_ij.
    """
    cdef double total = 0
    cdef int j
    for j in range(lattice.flats.p):
        total += fabs(lattice.flats.shape.multipliers[j])
    return 0.5 * matrix_shift(lattice) * (total * total + 1 / lattice.flats.shape.smallest_pivot)
