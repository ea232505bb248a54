from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize


cdef inline double* scratch(list owner, Py_ssize_t count) except NULL:
    """Room for `count` doubles or indices, on a cache line. It lasts as long as `owner`."""
    owner.append(PyBytes_FromStringAndSize(NULL, 8 * count + 64))
    cdef char* start = PyBytes_AS_STRING(owner[len(owner) - 1])
    return <double*> (start + (64 - <size_t> start % 64) % 64)


cdef inline bytearray copy_of(const void* data, Py_ssize_t count):
    """Of `count` doubles or indices, for `np.frombuffer`."""
    return PyByteArray_FromStringAndSize(<char*> data, 8 * count)
