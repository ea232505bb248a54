"""The grids that hold one psi_n: one, unless a sharp feature or an upper limit needs more."""

from libc.math cimport INFINITY, ceil, floor, ldexp
from libc.stdlib cimport realloc
from libc.string cimport memset

from orthants.engines.cones._features cimport Region
from orthants.engines.craig._filter cimport PADDING, Grid

cdef enum:
    MOST_GRIDS = 100  # two for each region

cdef struct Mesh:
    Grid grids[MOST_GRIDS]  # in order, each starting where the one before ends
    int count
    bint open_start, open_end  # whether it stops at -U or U, and not at a limit
    double mass
    double* values
    Py_ssize_t capacity


cdef inline int reserve(double** data, Py_ssize_t* capacity, Py_ssize_t count) except -1 nogil:
    cdef void* grown
    if count > capacity[0]:
        grown = realloc(data[0], count * sizeof(double))
        if grown == NULL:
            with gil:
                raise MemoryError
        data[0], capacity[0] = <double*> grown, count
    return 0


cdef inline void append_grid(
    Mesh* mesh, double start, double end, double spacing, double intervals
) noexcept nogil:
    mesh.grids[mesh.count] = Grid(start, end, spacing, NULL, <Py_ssize_t> intervals + 1, 1)
    mesh.count += 1


cdef inline void cover(
    Mesh* mesh, const Region* regions, int count, double spacing, double fewest
) noexcept nogil:
    """Where it can, a region keeps the planned spacing, which lets the filter use one table."""
    cdef double h, intervals, joint, room, end, start = regions[0].start if count else 0
    cdef int k
    mesh.count = 0
    for k in range(count):
        h, end = ldexp(spacing, -regions[k].level), regions[k].end
        intervals = max(ceil((end - start) / h), fewest)
        joint = start + intervals * h
        if k == count - 1:
            room = INFINITY if mesh.open_end else end
        else:  # it may run on into a coarser region
            room = regions[k + 1].end if regions[k + 1].level < regions[k].level else end
        if joint < room and room > end:
            end = joint
            append_grid(mesh, start, end, h, intervals)
        elif intervals < 24:
            append_grid(mesh, start, end, (end - start) / intervals, intervals)
        else:
            intervals = floor((end - start) / h - 0.5)
            joint = start + intervals * h
            append_grid(mesh, start, joint, h, intervals)
            if joint < end:
                append_grid(mesh, joint, end, (end - joint) / 3, 3)
        start = end


cdef inline int allocate(Mesh* mesh) except -1 nogil:
    """Give the grids their values, all zero."""
    cdef Py_ssize_t total = 0
    cdef int k
    for k in range(mesh.count):
        total += mesh.grids[k].count
    reserve(&mesh.values, &mesh.capacity, total + PADDING)
    memset(mesh.values, 0, (total + PADDING) * sizeof(double))
    total = 0
    for k in range(mesh.count):
        mesh.grids[k].values = mesh.values + total
        total += mesh.grids[k].count
    return 0
