"""Counted work, which paces the calls that let Ctrl-C through."""

cdef struct Meter:
    void* monitor
    double spent  # since the last tick, in about nanoseconds
    double done  # the fraction of the whole call


cdef inline int spend(Meter* meter, double work) except -1 nogil:
    meter.spent += work
    if meter.spent > 1e7:
        meter.spent = 0
        with gil:
            (<object> meter.monitor).tick(meter.done)
    return 0
