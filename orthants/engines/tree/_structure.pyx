"""Find the structure of a correlation matrix, and describe it as a `Graph` of 2 p nodes at most.

A Markov tree and a tridiagonal matrix both lie on the spanning tree of the strongest correlations
(Chow and Liu 1968). Every other entry is checked as that tree grows, so a matrix without structure
is rejected after a few variables.
"""

from libc.float cimport DBL_EPSILON, LDBL_EPSILON
from libc.math cimport fabs, sqrt, sqrtl
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles
from orthants.engines.tree._graph cimport COPY, LEAF, MARKOV, WINDOW, Graph, Kind, Node, clamp
from orthants.engines.tree._latent cimport grow_latent_tree
from orthants.engines.tree._spanning cimport (
    Defect, Vertex, compare, span, start_spanning, tolerance_of
)


cdef inline void _set(
    Graph* graph, int i, Kind kind, int coordinate, int parent, double link, double spread
) noexcept nogil:
    cdef Node* node = &graph.nodes[i]
    node.kind, node.coordinate, node.parent = kind, coordinate, parent
    node.link, node.spread = link, spread


cdef inline double _spread(double link) noexcept nogil:
    return sqrt((1 - link) * (1 + link))


cdef void _finish(Graph* graph, int size, Defect defect, bint one_factor) noexcept nogil:
    """Mark copies and leaves, and list each node's children."""
    cdef Node* nodes = graph.nodes
    cdef Node* node
    cdef int i
    _set(graph, 0, MARKOV, -1, 0, 0, 0)
    nodes[0].first_child = 0
    for i in range(1, size):
        node = &nodes[i]
        node.first_child = 0
        if nodes[node.parent].kind == COPY:
            node.link *= nodes[node.parent].link
            node.parent = nodes[node.parent].parent
        if node.spread == 0:
            node.kind = COPY
    for i in range(size - 1, 0, -1):
        node = &nodes[i]
        if node.kind != COPY and node.first_child == 0:
            node.kind = LEAF
        node.next_sibling = nodes[node.parent].first_child
        nodes[node.parent].first_child = i
    graph.size, graph.one_factor = size, one_factor
    graph.worst_defect, graph.mean_defect = defect.worst, 2 * defect.excess / size / size


cdef bint _factor_block(Graph* graph, int start, int end, double shrink, bint keep) noexcept nogil:
    """The Cholesky factor of nodes whose links hold correlations; False if there is none.

    Extra precision keeps the rounding of one pivot from passing into all that follow.
    """
    cdef long double link = 0, spread = 1
    cdef int i, parent
    for i in range(start, end):
        if i > start:
            link = graph.nodes[i].link * (1 - <long double> shrink) / spread
            if not -1 <= link <= 1:
                return False
            spread = sqrtl((1 - link) * (1 + link))
        if keep:
            parent = i - 1 if i > start else 0
            _set(graph, i, WINDOW, graph.nodes[i].coordinate, parent, link, spread)
    return True


cdef void _factor_tridiagonal(Graph* graph, int p, Defect* defect) noexcept nogil:
    """A block that rounding left indefinite is shrunk as a whole: its last pivot may be far off."""
    cdef int start = 1, end
    cdef double shrink
    for end in range(2, p + 2):
        if end > p or graph.nodes[end].link == 0:
            shrink = 0
            while not _factor_block(graph, start, end, shrink, False):
                shrink = min(max(4 * shrink, DBL_EPSILON / 16), 1.0)
            _factor_block(graph, start, end, shrink, True)
            defect.worst = max(defect.worst, shrink + 4 * LDBL_EPSILON)
            start = end


cdef void describe_band(const double* rho, int p, bint markov, Graph* graph) noexcept nogil:
    cdef Defect defect = Defect(0, 0)
    cdef double link
    cdef int i
    for i in range(p):
        link = clamp(rho[i - 1], -1, 1) if i else 0
        _set(graph, i + 1, MARKOV, i, i if link else 0, link, _spread(link))
    if not markov:
        _factor_tridiagonal(graph, p, &defect)
    _finish(graph, p + 1, defect, False)


cdef void _grow(
    const double* corr, int p, Vertex* vertices, Defect* markov, Defect* banded
) noexcept nogil:
    """Span the coordinates, until the tree is whole or neither structure is possible."""
    cdef const double* row
    cdef const double* parent_row
    cdef int step, k, other, parent, newest = 0
    start_spanning(vertices, p)
    for step in range(p):
        parent = vertices[newest].nearest
        row, parent_row = corr + <Py_ssize_t> newest * p, corr + <Py_ssize_t> parent * p
        vertices[step].added = newest
        vertices[newest].parent, vertices[newest].link = parent, clamp(row[parent], -1, 1)
        for k in range(step):
            other = vertices[k].added
            if other != parent:
                compare(markov, row[other], row[parent] * parent_row[other])
                compare(banded, row[other], 0)
        if min(markov.worst, banded.worst) > tolerance_of(p):
            return
        newest = span(vertices, p, newest, row)


cdef void _describe_tree(Vertex* vertices, int count, int p, Graph* graph) noexcept nogil:
    """Lay the tree out depth first."""
    cdef Vertex* vertex
    cdef Vertex* parent
    cdef int step, k
    for k in range(count):
        vertices[k].descendants = 0
    for step in range(count - 1, 0, -1):
        vertex = &vertices[vertices[step].added]
        vertices[vertex.parent].descendants += vertex.descendants + 1
    vertices[0].place, vertices[0].next_place = 1, 2
    _set(graph, 1, MARKOV, 0, 0, 0, 1)
    for step in range(1, count):
        k = vertices[step].added
        vertex = &vertices[k]
        parent = &vertices[vertex.parent]
        vertex.place, vertex.next_place = parent.next_place, parent.next_place + 1
        parent.next_place += vertex.descendants + 1
        k = k if k < p else -1
        _set(graph, vertex.place, MARKOV, k, parent.place, vertex.link, _spread(vertex.link))


cdef inline bint _join(Vertex* vertex, int neighbour) noexcept nogil:
    if vertex.degree == 2:
        return False
    vertex.neighbours[vertex.degree] = neighbour
    vertex.degree += 1
    return True


cdef bint _describe_path(const double* corr, int p, Vertex* vertices, Graph* graph) noexcept nogil:
    """Lay the tree out from one end, unless it branches."""
    cdef int i, k, following, previous = -1
    cdef double link
    for k in range(p):
        vertices[k].degree = 0
    for k in range(1, p):
        i = vertices[k].parent
        if not (_join(&vertices[k], i) and _join(&vertices[i], k)):
            return False
    k = 0
    while vertices[k].degree == 2:
        k += 1
    for i in range(1, p + 1):
        link = corr[<Py_ssize_t> k * p + previous] if i > 1 else 0
        graph.nodes[i].coordinate, graph.nodes[i].link = k, link
        following = vertices[k].neighbours[vertices[k].neighbours[0] == previous]
        previous, k = k, following
    return True


cdef int _strongest(const double* row, int p, int skipped, int also_skipped) noexcept nogil:
    cdef int k, best = -1
    for k in range(p):
        if k != skipped and k != also_skipped and (best < 0 or fabs(row[k]) > fabs(row[best])):
            best = k
    return best


cdef bint _describe_factor(const double* corr, int p, Graph* graph, Defect* defect) noexcept nogil:
    """The three largest loadings fix the first of them, and that one fixes the rest."""
    cdef int first = _strongest(corr, p, 0, 0), i, j
    cdef const double* row = corr + <Py_ssize_t> first * p
    cdef int second = _strongest(row, p, first, first)
    cdef int third = _strongest(row, p, first, second)
    cdef long double square = <long double> row[second] * row[third], pivot, loading
    cdef Node* leaves = graph.nodes + 2
    cdef double tolerance = tolerance_of(p)
    square /= corr[<Py_ssize_t> second * p + third]
    if not square > 0:
        return False
    pivot = sqrtl(min(square, 1))
    _set(graph, 1, MARKOV, -1, 0, 0, 1)
    for i in range(p):
        loading = pivot if i == first else min(max(row[i] / pivot, -1), 1)
        _set(graph, i + 2, MARKOV, i, 1, loading, sqrtl((1 - loading) * (1 + loading)))
        for j in range(i):
            compare(defect, corr[<Py_ssize_t> i * p + j], leaves[i].link * leaves[j].link)
        if defect.worst > tolerance:
            return False
    return True


cdef bint detect(const double* corr, int p, Graph* graph) except -1 nogil:
    """Whether the matrix has a structure; if so, `graph` describes it."""
    cdef Defect markov = Defect(0, 0), banded = Defect(0, 0)
    # Links to unobserved variables are rounded quotients, even where their products come out right.
    cdef Defect factor = Defect(DBL_EPSILON, 0), latent = factor
    cdef Vertex* vertices = <Vertex*> malloc(2 * p * sizeof(Vertex))
    cdef int count = p
    if vertices == NULL:
        raise MemoryError()
    _grow(corr, p, vertices, &markov, &banded)
    if markov.worst <= tolerance_of(p):
        _describe_tree(vertices, p, p, graph)
        _finish(graph, p + 1, markov, False)
    elif banded.worst <= tolerance_of(p) and _describe_path(corr, p, vertices, graph):
        _factor_tridiagonal(graph, p, &banded)
        _finish(graph, p + 1, banded, False)
    elif _describe_factor(corr, p, graph, &factor):
        _finish(graph, p + 2, factor, True)
    else:
        count = grow_latent_tree(corr, p, vertices, &latent)
        if count:
            _describe_tree(vertices, count, p, graph)
            _finish(graph, count + 1, latent, False)
    free(vertices)
    return count > 0


cdef bint _has_smooth_factor(const Graph* graph) noexcept nogil:
    cdef int i
    for i in range(2, graph.size):
        if graph.nodes[i].kind != LEAF:
            return False
    return graph.one_factor


def accepted(corr, bint smooth_factor):
    """A byte for each matrix: whether it has a structure, or one factor with no loading of +-1."""
    cdef Py_ssize_t count = len(corr), k
    cdef int p = corr.shape[1]
    cdef const double* entries = doubles(corr, count * p * p)
    cdef bytearray answers = bytearray(count)
    cdef char* answer = answers
    cdef Graph graph
    graph.nodes = <Node*> malloc(2 * p * sizeof(Node))
    if graph.nodes == NULL:
        raise MemoryError()
    try:
        with nogil:
            for k in range(count):
                answer[k] = detect(entries + k * p * p, p, &graph) and (
                    not smooth_factor or _has_smooth_factor(&graph)
                )
    finally:
        free(graph.nodes)
    return answers
