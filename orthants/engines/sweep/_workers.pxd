cimport cython

ctypedef void (*Job)(void* context, Py_ssize_t first, Py_ssize_t last) noexcept nogil


@cython.final
cdef class Workers:
    cdef object monitor
    cdef int threads
    cdef double memory, expected, spent, next_tick

    cdef int spend(self, double work) except -1 nogil
    cdef int run(self, Job job, void* context, Py_ssize_t count, double work) except -1 nogil
    cdef int allow(self, double size) except -1 nogil
