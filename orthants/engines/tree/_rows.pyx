"""Solve each row of a problem, and estimate its error."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, log
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles
from orthants._numerics.normal cimport log_interval
from orthants.engines.tree._derivatives cimport Gradient, differentiate
from orthants.engines.tree._graph cimport COPY, MARKOV, WINDOW, Graph, Node, clamp
from orthants.engines.tree._limits cimport Row, impose
from orthants.engines.tree._locate cimport Belief, centre, locate
from orthants.engines.tree._panels cimport Precision
from orthants.engines.tree._structure cimport describe_band, detect
from orthants.engines.tree._tables cimport Pass, Store, integrate_tree
from orthants._core.meter cimport Meter, spend

from orthants._core.memory import check_memory
from orthants._core.problem import Band

cdef double FARTHEST = 1e10  # standard deviations, beyond which only the leading term is left
cdef double FIRST_SLACK = 3, MOST_SLACK = 2000
cdef double FINEST = 4 * DBL_EPSILON  # tolerance of one step


cdef struct Answer:
    long double logarithm
    double error  # relative
    bint lost  # no mass was found, and the logarithm is only an upper bound


cdef Precision _precision(double wanted, int p) noexcept nogil:
    cdef double tolerance = clamp(0.02 * wanted / p, FINEST, 1e-6)
    return Precision(tolerance, 2.5 - log(tolerance))


cdef inline double _innovation(const Node* node) noexcept nogil:
    """The mean of the node's Z, given all the limits."""
    return node.spread * node.force if node.kind == MARKOV or node.kind == COPY else node.origin


cdef inline double _apart(const Node* node, const Node* parent) noexcept nogil:
    """The standard deviation of the node's X given its parent's."""
    return hypot(node.spread, node.link * parent.link) if parent.kind == WINDOW else node.spread


cdef double _inherent_error(const Graph* graph) noexcept nogil:
    """The relative effect of rounding the limits and links, and of the matrix's defects.

    The derivative in a correlation is about the product of those in the two means, and more
    between neighbours that nearly coincide.
    """
    cdef const Node* node
    cdef const Node* parent
    cdef double rounding = 20, activity = 0, forces = 0, sharpness = 0, m
    cdef int i
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        if node.kind != COPY:
            m, parent = _innovation(node), &graph.nodes[node.parent]
            rounding += 2 + 2 * m * m + node.activity * (1 + fabs(node.origin))
            activity += node.activity
            forces += node.activity + fabs(node.force)
            sharpness += (node.activity + parent.activity) / _apart(node, parent) + node.force**2
    cdef double defects = graph.worst_defect * sharpness + graph.mean_defect * activity * forces
    return DBL_EPSILON * rounding + defects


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


cdef bint _integrate(Pass* work) except -1 nogil:
    """Integrate, and look more widely if the tables show that the origin is off the mass."""
    work.slack = FIRST_SLACK
    while work.slack <= MOST_SLACK:
        if not integrate_tree(work):
            work.needed_slack = INFINITY
        if work.needed_slack <= work.slack + 1:
            return True
        work.slack = clamp(work.needed_slack, 2 * work.slack, 4 * work.slack + 60)
    return False


cdef int _solve_row(
    Pass* work, Belief* beliefs, Row row, int p, Gradient gradient, Answer* answer
) except -1 nogil:
    """Far beyond underflow the logarithm grows as the square of the limits, so they are scaled."""
    cdef Graph* graph = work.graph
    cdef double farthest = FARTHEST
    cdef Py_ssize_t k
    answer[0] = Answer(-INFINITY, 0, False)
    for k in range(p):
        farthest = max(farthest, row.lower[k], -row.upper[k])
    cdef double factor = FARTHEST / farthest
    spend(&work.meter, 100.0 * p)
    if farthest > 1e155 or not impose(graph, row, factor):
        return 0
    locate(graph, beliefs, &work.meter)
    farthest = _farthest_innovation(graph)
    if farthest > 10 * FARTHEST:
        factor *= FARTHEST / farthest
        impose(graph, row, factor)
        locate(graph, beliefs, &work.meter)
    cdef long double removed = centre(graph)
    if not _integrate(work):
        answer[0] = Answer(_least_margin(row, p), 1, True)
        return 0
    answer.logarithm = min((removed + work.logarithm) / factor / factor, 0)
    answer.error = (work.error + _inherent_error(graph)) / factor / factor
    if work.precision.tolerance > FINEST:
        answer.error += graph.size * work.precision.tolerance
    if gradient.lower != NULL:
        differentiate(work, gradient)
        for k in range(p):
            gradient.lower[k] /= factor
            gradient.upper[k] /= factor
        if gradient.corr != NULL:
            for k in range(<Py_ssize_t> p * p):
                gradient.corr[k] /= factor * factor
    return 0


def solve_rows(problem, request, estimate):
    """Fill `estimate`, which starts as zeros. Returns how many rows found no mass."""
    cdef Py_ssize_t n = len(problem), matrices = len(problem.corr), i, lost = 0
    cdef int p = problem.dimension
    cdef bint banded = isinstance(problem.corr, Band)
    cdef bint markov = banded and problem.corr.kind == "ar"
    cdef Py_ssize_t entries = p - 1 if banded else <Py_ssize_t> p * p
    given = problem.corr.rho if banded else problem.corr
    cdef const double* corr = doubles(given, matrices * entries)
    cdef const double* lower = doubles(problem.lower, n * p)
    cdef const double* upper = doubles(problem.upper, n * p)
    cdef const double* width = doubles(problem.width, n * p)
    cdef double* value = doubles(estimate.value, n)
    cdef double* error = doubles(estimate.error, n)
    cdef double* scale = doubles(estimate.scale, n)
    cdef double* d_lower = doubles(estimate.d_lower, n * p)
    cdef double* d_upper = doubles(estimate.d_upper, n * p)
    cdef double* d_corr = doubles(estimate.d_corr, n * p * p)
    cdef Py_ssize_t nodes = p + 1 if banded else 2 * p
    cdef double fixed = nodes * (sizeof(Node) + sizeof(Belief))
    if fixed > request.memory:
        check_memory(fixed, request.memory, f"Tree() in {p} dimensions", "use fewer variables")

    cdef Graph graph
    cdef Pass work
    cdef Row row
    cdef Answer answer
    cdef Gradient gradient = Gradient(NULL, NULL, NULL)
    monitor = request.monitor
    work.graph, work.keep_tables = &graph, d_lower != NULL
    work.store = Store(NULL, 0, 0, request.memory)
    work.meter = Meter(<void*> monitor, 0, n, 0, 0)
    work.precision = _precision(max(request.abseps, request.releps), p)
    graph.nodes = <Node*> malloc(nodes * sizeof(Node))
    cdef Belief* beliefs = <Belief*> malloc(nodes * sizeof(Belief))
    try:
        if graph.nodes == NULL or beliefs == NULL:
            raise MemoryError()
        with nogil:
            for i in range(n):
                if i < matrices:
                    spend(&work.meter, entries)
                    if banded:
                        describe_band(corr + i * entries, p, markov, &graph)
                    elif not detect(corr + i * entries, p, &graph):
                        raise ValueError(
                            "algorithm Tree() needs a Markov chain or tree, a tridiagonal "
                            "correlation or one common factor, and this matrix is none of them: "
                            "leave algorithm out, or use Sweep() or GenzBretz()"
                        )
                    else:  # products of links round, and so can hide this much of a defect
                        graph.worst_defect = max(graph.worst_defect, 0.25 * DBL_EPSILON)
                if d_lower != NULL:
                    gradient.lower, gradient.upper = d_lower + i * p, d_upper + i * p
                if d_corr != NULL:
                    gradient.corr = d_corr + i * p * p
                work.meter.row, work.meter.within = i, 0
                row = Row(lower + i * p, upper + i * p, width + i * p)
                _solve_row(&work, beliefs, row, p, gradient, &answer)
                lost += answer.lost
                if <double> answer.logarithm > -INFINITY:
                    value[i], scale[i] = not answer.lost, answer.logarithm
                    error[i] = answer.error + DBL_EPSILON * fabs(scale[i])
    finally:
        free(graph.nodes)
        free(beliefs)
        free(work.store.panels)
    return lost
