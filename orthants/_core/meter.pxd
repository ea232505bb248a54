"""Counted work, which paces the calls that let Ctrl-C through."""

cdef struct Meter:
    void* monitor
    double spent  # since the last tick, in about nanoseconds
    Py_ssize_t rows, row
    double within  # the fraction of that row that is done


cdef inline int spend(Meter* meter, double work) except -1 nogil:
    meter.spent += work
    if meter.spent > 1e7:
        meter.spent = 0
        with gil:
            (<object> meter.monitor).tick((meter.row + meter.within) / meter.rows)
    return 0
