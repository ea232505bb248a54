from orthants.engines.craig._filter cimport Transfer

cdef enum:
    MOST_ROWS = 96
    MOST_TRANSFERS = 64

cdef struct Points:  # values at start + k * spacing, real or in (real, imaginary) pairs
    double start, spacing
    double* values
    Py_ssize_t count, stride
    bint is_complex

cdef struct Tile:  # one row of the batch: a block of inputs, transformed onto a block of outputs
    Points out
    double in_start, in_spacing
    int kernel  # the row that holds its chirp; a chirp's own is itself

cdef class Fourier:
    cdef object batch, storage
    cdef double* rows
    cdef double* spectra
    cdef Tile tiles[MOST_ROWS]
    cdef Transfer transfers[MOST_TRANSFERS]
    cdef Points frequencies[MOST_TRANSFERS]
    cdef int row_count, transfer_count
    cdef Py_ssize_t frequency_count

    cdef int add(self, const Transfer* transfer) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int transform(self, Points source, Points target) except -1 nogil
    cdef int flush(self) except -1 nogil
    cdef int run_fft(self, bint inverse) except -1 nogil

cdef double fourier_work(const Transfer* transfer) noexcept nogil
