"""One constraint of a cone; steps.py describes the fields."""

cdef struct Step:
    int source
    int target
    double rho
    double sigma
    double lower
    double width
    double weight
    double spacing
    double fine
    double coarse
    double doubt
