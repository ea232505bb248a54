"""The loop behind the simplifier."""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles


cdef void _label_row(const double* lower, const double* upper, const double* corr, Py_ssize_t p,
                     Py_ssize_t* labels, Py_ssize_t* queue) noexcept nogil:
    cdef Py_ssize_t first, j, head, tail, waiting = 0
    for j in range(p):
        labels[j] = -1 if lower[j] == -INFINITY and upper[j] == INFINITY else p
        waiting += labels[j] == p
    for first in range(p):
        if labels[first] != p:
            continue
        labels[first], queue[0], head, tail = first, first, 0, 1
        while head < tail < waiting:
            for j in range(first + 1, p):
                if labels[j] == p and (corr == NULL or corr[queue[head] * p + j] != 0):
                    labels[j], queue[tail] = first, j
                    tail += 1
            head += 1
        waiting -= tail


cdef bint _all_bounded(const double* lower, const double* upper, const double* width,
                       Py_ssize_t size) noexcept nogil:
    """Whether no interval is the whole line, and none is empty."""
    cdef Py_ssize_t k
    cdef bint odd = False
    for k in range(size):
        odd |= (lower[k] == -INFINITY) & (upper[k] == INFINITY) | (width[k] == 0)
    return not odd


def label_blocks(lower, upper, width, corr, Py_ssize_t[:, ::1] labels):
    """Name each coordinate's independent block by the block's first coordinate.

    Unbounded coordinates get -1, and so do all those of an empty box. Without `corr` the bounded
    ones form one block. Returns whether all labels are zero; `labels` may be None.
    """
    cdef Py_ssize_t n, p, row, j
    n, p = lower.shape
    cdef const double* lows = doubles(lower, n * p)
    cdef const double* highs = doubles(upper, n * p)
    cdef const double* widths = doubles(width, n * p)
    cdef Py_ssize_t count = 0 if corr is None else len(corr)
    cdef const double* matrices = doubles(corr, count * p * p)
    cdef bint whole = True, keep = labels is not None, empty
    if count <= 1 and not keep and _all_bounded(lows, highs, widths, n * p):
        n = min(n, 1)  # the rows are alike
    cdef Py_ssize_t* scratch = <Py_ssize_t*> malloc(2 * p * sizeof(Py_ssize_t))
    if scratch == NULL:
        raise MemoryError
    for row in range(n):
        _label_row(lows + row * p, highs + row * p,
                   matrices + row * p * p if count > 1 else matrices, p, scratch, scratch + p)
        empty = False
        for j in range(p):
            empty |= widths[row * p + j] == 0
            whole &= scratch[j] == 0 and not empty
        if keep:
            for j in range(p):
                labels[row, j] = -1 if empty else scratch[j]
        elif not whole:
            break
    free(scratch)
    return whole
