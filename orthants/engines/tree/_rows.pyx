"""Solve each row of a problem, and estimate its error."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles
from orthants._numerics.normal cimport log_cdf, log_interval
from orthants.engines.tree._correlations cimport differentiate_correlations
from orthants.engines.tree._derivatives cimport Gradient, differentiate
from orthants.engines.tree._exits cimport SPARE_NODES, Mass, sum_exits, sum_star
from orthants.engines.tree._graph cimport COPY, MARKOV, Graph, Node, apart, clamp
from orthants.engines.tree._limits cimport Row, impose
from orthants.engines.tree._locate cimport Belief, centre, locate
from orthants.engines.tree._panels cimport Precision
from orthants.engines.tree._structure cimport Structures, describe_band
from orthants.engines.tree._sum cimport Sum, sum_of
from orthants.engines.tree._tables cimport Pass, Store, integrate_tree
from orthants._core.meter cimport Meter, spend

from orthants._core.memory import check_memory

cdef double FARTHEST = 1e10  # standard deviations, beyond which only the leading term is left
cdef double FIRST_SLACK = 3, MOST_SLACK = 2000
cdef double COMMON = 2.05  # a limit nearer than this leaves a complement of 2% or more
# Past this many points a star's sum is dearer than tables, for a probability and for a complement.
cdef double STAR_POINTS = 1000, RARE_STAR_POINTS = 5000
cdef double FINEST = 4 * DBL_EPSILON  # tolerance of one step


cdef struct Answer:
    double logarithm
    double error  # relative
    bint lost  # no mass was found, and the logarithm is only an upper bound


cdef Precision _precision(double wanted, int p) noexcept nogil:
    cdef double tolerance = clamp(0.02 * wanted / p, FINEST, 1e-6)
    return Precision(tolerance, 2.5 - log(tolerance))


cdef inline double _innovation(const Node* node) noexcept nogil:
    """The mean of the node's Z, given all the limits."""
    return node.spread * node.force if node.kind == MARKOV or node.kind == COPY else node.origin


cdef double _inherent_error(const Graph* graph) noexcept nogil:
    """The relative effect of rounding the limits and links, and of the matrix's defects.

    The derivative in a correlation is about the product of those in the two means, and more
    between neighbours that nearly coincide.
    """
    cdef const Node* node
    cdef const Node* parent
    cdef double rounding = 20, activity = 0, forces = 0, sharpness = 0, defects = 0, m
    cdef int i
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        if node.kind != COPY:
            m, parent = _innovation(node), &graph.nodes[node.parent]
            rounding += 2 + 2 * m * m + node.activity * (1 + fabs(node.origin))
            activity += node.activity
            forces += node.activity + fabs(node.force)
            sharpness += (node.activity + parent.activity) / apart(graph, node) + node.force**2
            defects += node.activity * node.defect
    defects += (graph.worst_defect if graph.inexact else graph.mean_defect) * activity * forces
    return DBL_EPSILON * rounding + defects + graph.worst_defect * sharpness


cdef double _farthest_innovation(const Graph* graph) noexcept nogil:
    cdef double farthest = 0
    cdef int i
    for i in range(1, graph.size):
        farthest = max(farthest, fabs(_innovation(&graph.nodes[i])))
    return farthest


cdef double _least_margin(Row row, int p) noexcept nogil:
    cdef double logarithm = 0
    cdef int k
    for k in range(p):
        logarithm = min(logarithm, log_interval(row.lower[k], row.upper[k], row.width[k]))
    return logarithm


cdef bint _integrate(Pass* job) except -1 nogil:
    """Integrate, and look more widely if the tables show that the origin is off the mass."""
    job.slack = FIRST_SLACK
    while job.slack <= MOST_SLACK:
        if not integrate_tree(job):
            job.needed_slack = INFINITY
        if job.needed_slack <= job.slack + 1:
            return True
        job.slack = clamp(job.needed_slack, 2 * job.slack, 4 * job.slack + 60)
    return False


cdef void _rescale(Gradient gradient, int p, double in_limits, double in_matrix) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(p if gradient.lower != NULL else 0):
        gradient.lower[k] *= in_limits
        gradient.upper[k] *= in_limits
    for k in range(p - 1 if gradient.links != NULL else 0):
        gradient.links[k] *= in_matrix
    for k in range(<Py_ssize_t> p * p if gradient.corr != NULL else 0):
        gradient.corr[k] *= in_matrix


cdef int _solve_row(
    Pass* job, Belief* beliefs, Row row, int p, Gradient gradient, Answer* answer
) except -1 nogil:
    """Far beyond underflow the logarithm grows as the square of the limits, so they are scaled."""
    cdef Graph* graph = job.graph
    cdef double farthest = FARTHEST
    cdef Py_ssize_t k
    answer[0] = Answer(-INFINITY, 0, False)
    for k in range(p):
        farthest = max(farthest, row.lower[k], -row.upper[k])
    cdef double factor = FARTHEST / farthest
    spend(&job.meter, 100.0 * p)
    if farthest > 1e155 or not impose(graph, row, factor):
        return 0
    locate(graph, beliefs, &job.meter)
    farthest = _farthest_innovation(graph)
    if farthest > 10 * FARTHEST:
        factor *= FARTHEST / farthest
        impose(graph, row, factor)
        locate(graph, beliefs, &job.meter)
    cdef Sum removed = centre(graph)
    if not _integrate(job):
        answer[0] = Answer(_least_margin(row, p), 1, True)
        return 0
    answer.logarithm = min(sum_of(removed, job.logarithm) / factor / factor, 0)
    answer.error = (job.error + _inherent_error(graph)) / factor / factor
    if job.precision.tolerance > FINEST:
        answer.error += graph.size * job.precision.tolerance
    if gradient.lower != NULL:
        differentiate(job, 1, gradient)
        if gradient.corr != NULL:
            differentiate_correlations(job, p, gradient.corr)
        _rescale(gradient, p, 1 / factor, 1 / (factor * factor))
    return 0


cdef double _nearest_limit(Row row, int p) noexcept nogil:
    cdef double nearest = INFINITY
    cdef int k
    for k in range(p):
        nearest = min(nearest, -row.lower[k], row.upper[k])
    return nearest


cdef bint _solve_star(Pass* job, Row row, int p, bint complement, Answer* answer) except -1 nogil:
    """False if it does not apply, or if subtraction would cost the probability a digit."""
    cdef double nearest = _nearest_limit(row, p)
    cdef double points = RARE_STAR_POINTS if complement and nearest >= COMMON else STAR_POINTS
    cdef Mass outside
    if not (impose(job.graph, row, 1) and sum_star(job, nearest, points, &outside)):
        return False
    if complement:
        answer[0] = Answer(log(outside.value), outside.error / outside.value, False)
    elif outside.value <= 0.5:
        answer[0] = Answer(log1p(-outside.value), outside.error / (1 - outside.value), False)
        answer.error += DBL_EPSILON
    return complement or outside.value <= 0.5


cdef int _solve_complement(
    Pass* job, Belief* beliefs, Row row, int p, Gradient gradient, Answer* answer
) except -1 nogil:
    """Exits give no derivatives in the matrix, and gain nothing on a large complement."""
    cdef double nearest = _nearest_limit(row, p), inside, outside
    cdef Mass mass
    if nearest < COMMON or gradient.corr != NULL:
        _solve_row(job, beliefs, row, p, gradient, answer)
        inside = exp(answer.logarithm)
        outside = 1 if answer.lost else max(-expm1(answer.logarithm), DBL_EPSILON)
        answer[0] = Answer(log(outside), inside * answer.error / outside + DBL_EPSILON, False)
        _rescale(gradient, p, -inside / outside, -inside / outside)
    elif not log_cdf(-nearest) > -INFINITY:
        answer[0] = Answer(-INFINITY, 0, False)
    elif nearest > 1e99:  # all that is left of the logarithm is its leading term
        answer[0] = Answer(log_cdf(-nearest), 0, False)
    elif impose(job.graph, row, 1) and sum_exits(job, nearest, gradient, &mass) and mass.value > 0:
        answer[0] = Answer(min(mass.scale + log(mass.value), 0), mass.error / mass.value, False)
        if job.precision.tolerance > FINEST:
            answer.error += 2 * job.graph.size * job.precision.tolerance
        _rescale(gradient, p, 1 / mass.value, 1 / mass.value)
    else:
        answer[0] = Answer(min(log_cdf(-nearest) + log(2.0 * p), 0), 1, True)
    return 0


def solve_rows(problem, Structures structures, request, estimate):
    """Fill `estimate`, which starts as zeros. Returns how many rows found no mass.

    A band has no `structures`, and its `d_corr` is in the links.
    """
    cdef Py_ssize_t n = len(problem), matrices = len(problem.corr), i, lost = 0
    cdef int p = problem.dimension
    cdef bint banded = structures is None, complement = request.complement
    cdef bint markov = banded and problem.corr.kind == "ar"
    cdef bint may_be_star = not banded and estimate.d_lower is None
    cdef Py_ssize_t entries = p - 1 if banded else <Py_ssize_t> p * p
    cdef const double* rho = doubles(problem.corr.rho if banded else None, matrices * entries)
    cdef const double* lower = doubles(problem.lower, n * p)
    cdef const double* upper = doubles(problem.upper, n * p)
    cdef const double* width = doubles(problem.width, n * p)
    cdef double* value = doubles(estimate.value, n)
    cdef double* error = doubles(estimate.error, n)
    cdef double* scale = doubles(estimate.scale, n)
    cdef double* d_lower = doubles(estimate.d_lower, n * p)
    cdef double* d_upper = doubles(estimate.d_upper, n * p)
    cdef double* d_corr = doubles(estimate.d_corr, n * entries)
    cdef Py_ssize_t nodes = SPARE_NODES + (p + 1 if banded else 2 * p * (1 + complement))
    cdef double fixed = nodes * (sizeof(Node) + sizeof(Belief))
    if fixed > request.memory:
        check_memory(fixed, request.memory, f"Tree() in {p} dimensions", "use fewer variables")

    cdef Graph graph
    cdef Pass job
    cdef Row row
    cdef Answer answer
    cdef Gradient gradient = Gradient(NULL, NULL, NULL, NULL)
    monitor = request.monitor
    job.graph, job.keep_tables, job.evenly = &graph, d_lower != NULL, False
    job.store = Store(NULL, 0, 0, request.memory)
    job.meter = Meter(<void*> monitor, 0, n, 0, 0)
    job.precision = _precision(max(request.abseps, request.releps), p)
    graph.nodes = <Node*> malloc(nodes * sizeof(Node))
    cdef Belief* beliefs = <Belief*> malloc(nodes * sizeof(Belief))
    try:
        if graph.nodes == NULL or beliefs == NULL:
            raise MemoryError()
        with nogil:
            for i in range(n):
                if i < matrices and banded:
                    describe_band(rho + i * entries, p, markov, markov and job.keep_tables, &graph)
                elif i < matrices:
                    structures.load(i, &graph)
                if d_lower != NULL:
                    gradient.lower, gradient.upper = d_lower + i * p, d_upper + i * p
                if d_corr != NULL and banded:
                    gradient.links = d_corr + i * entries
                elif d_corr != NULL:
                    gradient.corr = d_corr + i * entries
                job.meter.row, job.meter.within = i, 0
                row = Row(lower + i * p, upper + i * p, width + i * p)
                if may_be_star and _solve_star(&job, row, p, complement, &answer):
                    pass
                elif complement:
                    _solve_complement(&job, beliefs, row, p, gradient, &answer)
                else:
                    _solve_row(&job, beliefs, row, p, gradient, &answer)
                lost += answer.lost
                if answer.logarithm > -INFINITY:
                    value[i], scale[i] = not answer.lost, answer.logarithm
                    error[i] = answer.error + DBL_EPSILON * fabs(scale[i])
    finally:
        free(graph.nodes)
        free(beliefs)
        free(job.store.panels)
    return lost
