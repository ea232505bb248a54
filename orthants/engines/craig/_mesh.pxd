"""The grids that hold one psi_n: a single one, unless a sharp feature or an upper limit needs more."""

from libc.math cimport ceil, floor, ldexp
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
    Mesh* mesh, Region region, double spacing, double fewest, bint may_overshoot
) noexcept nogil:
    """A long region keeps the planned spacing, which lets the filter use one table."""
    cdef double h = ldexp(spacing, -region.level), length = region.end - region.start
    cdef double intervals = max(ceil(length / h), fewest), joint
    if may_overshoot:
        append_grid(mesh, region.start, region.start + intervals * h, h, intervals)
    elif intervals < 24:
        append_grid(mesh, region.start, region.end, length / intervals, intervals)
    else:
        intervals = floor(length / h - 0.5)
        joint = region.start + intervals * h
        append_grid(mesh, region.start, joint, h, intervals)
        if joint < region.end:
            append_grid(mesh, joint, region.end, (region.end - joint) / 3, 3)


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
