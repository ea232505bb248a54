"""Pointers into C-contiguous float64 arrays.

A typed memoryview costs most of a microsecond to make, and a small problem passes twenty arrays.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer


cdef inline double* doubles(object array, Py_ssize_t count) except? NULL:
    """`array`'s data, which must hold `count` doubles and outlive the pointer; None is NULL."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef bint fits = view.itemsize == 8 and view.len == 8 * count
    cdef double* data = <double*> view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise BufferError(f"expected {count} doubles")
    return data
