"""A structured normal vector as a rooted tree, in which each node has one scalar state.

Node i draws a fresh standard normal Z and forms X = link * (its parent's state) + spread * Z.
Nodes are in depth-first order. Node 0 is a constant, the parent of every root.

A node's *table* is a function of its state. A *panel* is one interval of a table, with the
function's values at its *points*. A *stretch* is any interval that a rule or a panel is tried on.
A *flow* is the derivative of the answer's logarithm in one of a table's values.
"""

from libc.math cimport hypot


cdef enum Kind:
    MARKOV  # the state is X
    WINDOW  # the state is Z, as in a moving average: the limits on X are a moving window on it
    LEAF  # nothing depends on the state, so the integral over Z has a closed form
    COPY  # the spread is zero: the limits on X are limits on the parent's state
    SAME  # the state is the parent's, so the table is read as it stands


cdef struct Box:
    double lower, upper, width


cdef struct Node:
    # The structure, shared by all rows. Zero stands for no child or no sibling.
    Kind kind
    int coordinate  # -1 for an unobserved variable
    int parent, first_child, next_sibling
    double link, spread
    double defect  # the sum over its row of |entry - model| / sqrt(1 - model^2), if `inexact`
    # One row's limits on X and on the state. `centre` measures them from their origins.
    Box box, domain
    int lower_owner, upper_owner  # the nodes whose limits are those of the domain
    # Where the mass lies. The integrand in X is tilted by exp(-force * X).
    double origin  # of the state
    double force
    double offset  # X, from its own origin, where the parent's state and Z are at theirs
    double pull  # the slope that the tilts leave in the state's log likelihood
    double activity  # about how fast the log probability changes with the mean of X
    # The table of the state's log likelihood, less `level`. Children see the state plus `shift`.
    double level, shift
    Py_ssize_t first_panel
    int panels


cdef struct Graph:
    Node* nodes
    int size
    bint one_factor
    bint inexact  # whether the matrix is off the structure by more than a double's rounding
    # How far the matrix is from the structure: at worst, and on average beyond rounding.
    double worst_defect, mean_defect


cdef inline double clamp(double x, double least, double most) noexcept nogil:
    return min(max(x, least), most)


cdef inline double apart(const Graph* graph, const Node* node) noexcept nogil:
    """The standard deviation of the node's X given its parent's."""
    cdef const Node* parent = &graph.nodes[node.parent]
    return hypot(node.spread, node.link * parent.link) if parent.kind == WINDOW else node.spread


cdef inline bint has_table(const Node* node) noexcept nogil:
    return node.kind == MARKOV or node.kind == WINDOW
