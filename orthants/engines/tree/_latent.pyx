"""Recover a Markov tree in which some branch points are not among the variables.

Such a tree is left when an unbounded coordinate is dropped, and nested random effects make one.
Each variable starts at its nearest in the tree so far, and walks towards the entry of its row that
is worst explained. It joins where none is left, at a vertex or part of the way along an edge.
"""

from libc.math cimport fabs, sqrt

from orthants.engines.tree._graph cimport clamp
from orthants.engines.tree._spanning cimport Defect, Vertex, compare, span, start_spanning


cdef struct Growth:
    Vertex* vertices
    int p, size, unobserved
    double tolerance


cdef void _look_from(Growth* tree, int here) noexcept nogil:
    cdef Vertex* vertices = tree.vertices
    cdef Vertex* vertex
    cdef int step, k = here
    for step in range(tree.size):
        vertices[vertices[step].added].towards = -1
    vertices[here].seen, vertices[here].towards = 1, here
    while k:  # vertex 0 is the root
        vertex = &vertices[vertices[k].parent]
        vertex.seen, vertex.towards = vertices[k].seen * vertices[k].link, vertices[here].parent
        k = vertices[k].parent
    for step in range(tree.size):
        k = vertices[step].added
        vertex = &vertices[k]
        if vertex.towards < 0:
            vertex.seen = vertex.link * vertices[vertex.parent].seen
            vertex.towards = k if vertex.parent == here else vertices[vertex.parent].towards


cdef int _worst_explained(
    Growth* tree, const double* row, double link, Defect* defect
) noexcept nogil:
    """Compare a row with what `link` to the vertex last looked from would give."""
    cdef int step, k, worst = 0
    cdef double before
    for step in range(tree.size):
        k, before = tree.vertices[step].added, defect.worst
        if k < tree.p:
            compare(defect, row[k], link * tree.vertices[k].seen)
            worst = k if defect.worst > before else worst
    return worst


cdef int _divide_edge(Growth* tree, int child, double upper_link) noexcept nogil:
    """Put a new unobserved vertex between `child` and its parent."""
    cdef Vertex* vertices = tree.vertices
    cdef int new = tree.p + tree.unobserved, step = tree.size
    vertices[new].parent, vertices[new].link = vertices[child].parent, upper_link
    vertices[child].parent = new
    vertices[child].link = clamp(vertices[child].link / upper_link, -1, 1)
    while vertices[step - 1].added != child:
        vertices[step].added = vertices[step - 1].added
        step -= 1
    vertices[step].added, vertices[step - 1].added = child, new
    tree.size, tree.unobserved = tree.size + 1, tree.unobserved + 1
    return new


cdef bint _attach(Growth* tree, int newest, const double* row, Defect* total) noexcept nogil:
    cdef Vertex* vertices = tree.vertices
    cdef int here = vertices[newest].nearest, behind = -1, worst, ahead, child
    cdef double link = row[here], tolerance = tree.tolerance, model, edge, upper_link
    cdef bint divided = False
    cdef Defect defect
    while True:
        link, defect = clamp(link, -1, 1), Defect(0, 0)
        _look_from(tree, here)
        worst = _worst_explained(tree, row, link, &defect)
        if defect.worst <= tolerance:
            break
        # Joining further on, at correlation t with this vertex, divides the model by t^2.
        ahead, model = vertices[worst].towards, link * vertices[worst].seen
        if divided or ahead == here or ahead == behind or not 0 < model / row[worst] < 1:
            return False
        child = ahead if vertices[ahead].parent == here and ahead else here
        edge, behind = vertices[child].link, here
        if fabs(row[worst]) < fabs(model / edge / edge) - tolerance:
            divided, edge = True, sqrt(model / row[worst])
            upper_link = vertices[child].link / edge if child == here else edge
            ahead = _divide_edge(tree, child, upper_link)
        here, link = ahead, link / edge
    vertices[newest].parent, vertices[newest].link = here, link
    vertices[tree.size].added = newest
    tree.size += 1
    total.worst, total.excess = max(total.worst, defect.worst), total.excess + defect.excess
    return True


cdef int grow_latent_tree(
    const double* corr, int p, double tolerance, Vertex* vertices, Defect* defect
) noexcept nogil:
    """Returns how many vertices the tree has, fewer than 2 p; zero if there is no such tree."""
    cdef Growth tree = Growth(vertices, p, 1, 0, tolerance)
    cdef int newest = 0
    start_spanning(vertices, p)
    vertices[0].added = 0
    for _ in range(p - 1):
        newest = span(vertices, p, newest, corr + <Py_ssize_t> newest * p)
        if not _attach(&tree, newest, corr + <Py_ssize_t> newest * p, defect):
            return 0
    return tree.size
