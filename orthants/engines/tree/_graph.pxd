"""A structured normal vector as a rooted tree, in which each node has one scalar state.

Node i draws a fresh standard normal Z and forms X = link * (its parent's state) + spread * Z.
Nodes are in depth-first order. Node 0 is a constant, the parent of every root.
"""

cdef enum Kind:
    MARKOV  # the state is X
    WINDOW  # the state is Z, as in a moving average: the limits on X are a moving window on it
    LEAF  # nothing depends on the state, so the integral over Z has a closed form
    COPY  # the spread is zero: the limits on X are limits on the parent's state


cdef struct Box:
    double lower, upper, width


cdef struct Node:
    # The structure, shared by all rows. Zero stands for no child or no sibling.
    Kind kind
    int coordinate  # -1 for an unobserved variable
    int parent, first_child, next_sibling
    double link, spread
    # One row's limits on X and on the state. `centre` measures them from their origins.
    Box box, domain
    int lower_owner, upper_owner  # the nodes whose limits are those of the domain
    # Where the mass lies. The integrand in X is tilted by exp(-force * X).
    double origin  # of the state
    double force
    double offset  # X, from its own origin, where the parent's state and Z are at theirs
    double pull  # the slope that the tilts leave in the state's log likelihood
    double activity  # about how fast the log probability changes with the mean of X
    # The table of the state's log likelihood.
    Py_ssize_t first_panel
    int panels


cdef struct Graph:
    Node* nodes
    int size
    bint one_factor
    # How far the matrix is from the structure: at worst, and on average beyond rounding.
    double worst_defect, mean_defect


cdef inline double clamp(double x, double least, double most) noexcept nogil:
    return min(max(x, least), most)


cdef inline bint has_table(const Node* node) noexcept nogil:
    return node.kind == MARKOV or node.kind == WINDOW
