from orthants.engines.tree._graph cimport Graph
from orthants.engines.tree._sum cimport Sum
from orthants._core.meter cimport Meter


cdef struct Gaussian:  # the function exp(slope * x - precision * x^2 / 2)
    double precision, slope


cdef struct Belief:
    Gaussian box, domain  # stand-ins for the node's limits
    Gaussian outside  # the density of the state, given all that is not below it
    Gaussian below  # the product of the children's messages
    Gaussian later  # and that of the later siblings'
    Gaussian message  # to the parent


cdef int locate(Graph* graph, Belief* beliefs, Meter* meter) except -1 nogil
cdef Sum centre(Graph* graph) noexcept nogil
