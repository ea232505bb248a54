"""Find the structure of a correlation matrix, and describe it as a `Graph` of 2 p nodes at most.

A Markov tree and a tridiagonal matrix both lie on the spanning tree of the strongest correlations
(Chow and Liu 1968). Every other entry is checked as that tree grows, so a matrix without structure
is rejected after a few variables.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, fma, sqrt
from libc.stdlib cimport calloc, free, malloc

from orthants._numerics.buffers cimport doubles
from orthants.engines.tree._graph cimport COPY, LEAF, MARKOV, WINDOW, Graph, Kind, Node, clamp
from orthants.engines.tree._latent cimport grow_latent_tree
from orthants.engines.tree._spanning cimport (
    Defect, Vertex, compare, loose_tolerance, span, start_spanning, tolerance_of
)


cdef inline void _set(
    Graph* graph, int i, Kind kind, int coordinate, int parent, double link, double spread
) noexcept nogil:
    cdef Node* node = &graph.nodes[i]
    node.kind, node.coordinate, node.parent = kind, coordinate, parent
    node.link, node.spread, node.defect = link, spread, 0
    node.level, node.shift, node.first_panel, node.panels = 0, 0, 0, 0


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
    graph.size, graph.one_factor, graph.inexact = size, one_factor, False
    graph.worst_defect, graph.mean_defect = defect.worst, 2 * defect.excess / size / size


cdef bint _factor_block(Graph* graph, int start, int end, double shrink, bint keep) noexcept nogil:
    """The Cholesky factor of nodes whose links hold correlations; False if there is none.

    Each pivot is the sum of two doubles, or its rounding would pass into all that follow.
    """
    cdef double pivot = 1, pivot_rest = 0, ratio = 0, ratio_rest = 0, rho, square, rough, rest
    cdef int i, parent
    for i in range(start, end):
        rho = graph.nodes[i].link
        if i > start:
            square = rho * rho
            rest = fma(rho, rho, -square) + square * shrink * (shrink - 2)
            ratio = square / pivot
            ratio_rest = (fma(-ratio, pivot, square) + rest - ratio * pivot_rest) / pivot
            rough = 1 - ratio
            rest = ((1 - rough) - ratio) - ratio_rest
            pivot = rough + rest
            pivot_rest = (rough - pivot) + rest
            if not pivot >= 0:
                return False
        if keep:
            rho = copysign(sqrt(max(ratio + ratio_rest, 1e-300)), rho) if i > start else 0
            parent = i - 1 if i > start else 0
            _set(graph, i, WINDOW, graph.nodes[i].coordinate, parent, rho, sqrt(pivot))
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
            defect.worst = max(defect.worst, shrink + 4 * DBL_EPSILON**2)
            start = end


cdef void describe_band(
    const double* rho, int p, bint markov, bint joined, Graph* graph
) noexcept nogil:
    """Unless it is `joined`, a link of zero starts a new root."""
    cdef Defect defect = Defect(0, 0)
    cdef double link
    cdef int i
    for i in range(p):
        link = clamp(rho[i - 1], -1, 1) if i else 0
        _set(graph, i + 1, MARKOV, i, i if link or joined else 0, link, _spread(link))
    if not markov:
        _factor_tridiagonal(graph, p, &defect)
    _finish(graph, p + 1, defect, False)


cdef void _grow(
    const double* corr, int p, double tolerance, Vertex* vertices, Defect* markov, Defect* banded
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
        if min(markov.worst, banded.worst) > tolerance:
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


cdef bint _describe_factor(
    const double* corr, int p, double tolerance, Graph* graph, Defect* defect
) noexcept nogil:
    """The three largest loadings fix the first of them, and that one fixes the rest."""
    cdef int first = _strongest(corr, p, 0, 0), i, j
    cdef const double* row = corr + <Py_ssize_t> first * p
    cdef int second = _strongest(row, p, first, first)
    cdef int third = _strongest(row, p, first, second)
    cdef double square = row[second] * row[third], pivot, loading
    cdef Node* leaves = graph.nodes + 2
    square /= corr[<Py_ssize_t> second * p + third]
    if not square > 0:
        return False
    pivot = sqrt(min(square, 1))
    _set(graph, 1, MARKOV, -1, 0, 0, 1)
    for i in range(p):
        loading = pivot if i == first else min(max(row[i] / pivot, -1), 1)
        _set(graph, i + 2, MARKOV, i, 1, loading, _spread(loading))
        for j in range(i):
            compare(defect, corr[<Py_ssize_t> i * p + j], leaves[i].link * leaves[j].link)
        if defect.worst > tolerance:
            return False
    return True


cdef bint _describe(
    const double* corr, int p, double tolerance, Vertex* vertices, Graph* graph
) noexcept nogil:
    """Whether the matrix has a structure; if so, `graph` describes it."""
    cdef Defect markov = Defect(0, 0), banded = Defect(0, 0)
    # Links to unobserved variables are rounded quotients, even where their products come out right.
    cdef Defect factor = Defect(DBL_EPSILON, 0), latent = factor
    cdef int count = p
    _grow(corr, p, tolerance, vertices, &markov, &banded)
    if markov.worst <= tolerance:
        _describe_tree(vertices, p, p, graph)
        _finish(graph, p + 1, markov, False)
    elif banded.worst <= tolerance and _describe_path(corr, p, vertices, graph):
        _factor_tridiagonal(graph, p, &banded)
        _finish(graph, p + 1, banded, False)
    elif _describe_factor(corr, p, tolerance, graph, &factor):
        _finish(graph, p + 2, factor, True)
    else:
        count = grow_latent_tree(corr, p, tolerance, vertices, &latent)
        if count:
            _describe_tree(vertices, count, p, graph)
            _finish(graph, count + 1, latent, False)
    return count > 0


cdef void _model_row(Graph* graph, int i) noexcept nogil:
    """Put each node's correlation with node i in its `origin`, which is free until a row comes."""
    cdef Node* nodes = graph.nodes
    cdef int k
    if nodes[1].kind == WINDOW:
        for k in range(graph.size):
            nodes[k].origin = 0
        if i > 1:
            nodes[i - 1].origin = nodes[i].link * nodes[i - 1].spread
        if i + 1 < graph.size:
            nodes[i + 1].origin = nodes[i + 1].link * nodes[i].spread
        return
    for k in range(graph.size):
        nodes[k].origin = 2
    nodes[i].origin = 1
    while i:
        nodes[nodes[i].parent].origin, i = nodes[i].origin * nodes[i].link, nodes[i].parent
    for k in range(1, graph.size):
        if nodes[k].origin == 2:
            nodes[k].origin = nodes[k].link * nodes[nodes[k].parent].origin


cdef bint _measure(const double* corr, int p, Graph* graph) noexcept nogil:
    """Set the defects against the whole model, since they add up along a path.

    False if one of them is not small beside its entry's distance from +-1.
    """
    cdef Node* nodes = graph.nodes
    cdef Node* owner
    cdef const double* row
    cdef double gap, room
    cdef int i, k
    for i in range(1, graph.size):
        if nodes[i].coordinate < 0:
            continue
        row = corr + <Py_ssize_t> nodes[i].coordinate * p
        owner = &nodes[nodes[i].parent if nodes[i].kind == COPY else i]
        _model_row(graph, i)
        for k in range(1, graph.size):
            if k != i and nodes[k].coordinate >= 0:
                gap = fabs(row[nodes[k].coordinate] - nodes[k].origin)
                room = _spread(nodes[k].origin)
                if not gap <= 1e-3 * room * room:
                    return False
                owner.defect += gap / room if gap else 0
                graph.worst_defect = max(graph.worst_defect, gap)
    graph.inexact = True
    return True


cdef bint _detect(const double* corr, int p, Vertex* vertices, Graph* graph) noexcept nogil:
    """Strictly first, or a structure that is exact could lose to one that is near."""
    if _describe(corr, p, tolerance_of(p), vertices, graph):
        # Products of links round, and so can hide this much of a defect.
        graph.worst_defect = max(graph.worst_defect, 0.25 * DBL_EPSILON)
        return True
    return _describe(corr, p, loose_tolerance(), vertices, graph) and _measure(corr, p, graph)


cdef class Structures:
    """The graphs of a stack of matrices. `traits` has a byte of flags for each."""

    def __cinit__(self, Py_ssize_t count, int p):
        self.room, self.traits = 2 * p, bytearray(count)
        self.graphs = <Graph*> calloc(count, sizeof(Graph))
        self.edges = <Edge*> malloc(count * self.room * sizeof(Edge))
        if self.graphs == NULL or self.edges == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.graphs)
        free(self.edges)

    cdef int save(self, Py_ssize_t k, const Graph* graph) except -1:
        cdef const Node* node
        cdef int i, traits = FOUND | SMOOTH
        traits |= ONE_FACTOR * graph.one_factor | INEXACT * graph.inexact
        self.graphs[k] = graph[0]
        for i in range(1, graph.size):
            node = &graph.nodes[i]
            self.edges[k * self.room + i] = Edge(
                node.kind, node.coordinate, node.parent, node.link, node.spread, node.defect
            )
            traits &= ~SMOOTH if node.kind == COPY else ~0
        self.traits[k] = traits
        return 0

    cdef void load(self, Py_ssize_t k, Graph* graph) noexcept nogil:
        cdef const Edge* edge
        cdef Node* nodes = graph.nodes
        cdef int i
        for i in range(1, self.graphs[k].size):
            edge = &self.edges[k * self.room + i]
            _set(graph, i, edge.kind, edge.coordinate, edge.parent, edge.link, edge.spread)
            nodes[i].defect = edge.defect
        _finish(graph, self.graphs[k].size, Defect(0, 0), False)
        graph[0] = self.graphs[k]
        graph.nodes = nodes


def find_structures(corr):
    """Those of a stack of connected correlation matrices, or None if none has any."""
    cdef Py_ssize_t count = len(corr), k
    cdef int p = corr.shape[1]
    cdef const double* entries = doubles(corr, count * p * p)
    cdef Structures found = None
    cdef Graph graph
    cdef Vertex* vertices = <Vertex*> malloc(2 * p * sizeof(Vertex))
    graph.nodes = <Node*> malloc(2 * p * sizeof(Node))
    try:
        if graph.nodes == NULL or vertices == NULL:
            raise MemoryError()
        with nogil:
            for k in range(count):
                if _detect(entries + k * p * p, p, vertices, &graph):
                    with gil:
                        found = Structures(count, p) if found is None else found
                        found.save(k, &graph)
    finally:
        free(graph.nodes)
        free(vertices)
    return found
