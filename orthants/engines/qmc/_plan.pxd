from libc.stdint cimport uint64_t

from orthants.engines.qmc.block cimport Block
from orthants.engines.tilting._ordering cimport Box


cdef struct Sums:  # of weights and of their squares, in units of exp(scale) and its square
    double scale, total, squares
    double control, control_squares, products  # of `Block.control`, and of it times the weight


cdef struct Gradient:  # where derivatives are written
    double* d_lower
    double* d_upper
    double* d_corr  # NULL if not wanted


cdef double NO_SCALE
cdef double weigh(const double* log_weight, double* scale, double* weight) noexcept nogil
cdef double tail_power(double df, double mode, double distance) noexcept nogil
cdef bint is_symmetric(const Box* box) noexcept nogil


cdef class Plan:
    cdef bint outside  # the mean weight is 1 - P
    cdef bint symmetric  # mirror images have equal weights, so half of a lattice stands for all
    cdef bint serial  # evaluating changes the plan, so one thread must do it all
    cdef double work, set_up_work  # for one point, and for the last `prepare`
    cdef double control_work  # the part of `work` that fills `Block.control`, if any does
    cdef double tail_points  # that it takes to meet the far end of the longest interval
    cdef double log_bound  # the mean weight is no larger; for the normal, no weight is either
    cdef Py_ssize_t space  # quantities in `Block.space`
    cdef double* buffer  # for one thread's block
    cdef Py_ssize_t first_dimension  # those before it give the t's radius
    cdef double df, log_scale, power, extra, shape, log_constant
    cdef list memory
    cdef object tick

    cdef int prepare(self, const Box* box, bint same_matrix) except -1 nogil
    cdef void evaluate(self, Block* block) noexcept nogil
    cdef void inspect(self) noexcept nogil
    cdef double hidden_share(self, double points) noexcept nogil
    cdef int differentiate(
        self, Gradient* out, double factor, double scale, uint64_t key, double points
    ) except -1 nogil

    cdef double* new_buffer(self, list owner) except NULL
    cdef void set_radius(
        self, double df, double log_scale, double power, double extra
    ) noexcept nogil
    cdef void draw_radius(self, Block* block) noexcept nogil
    cdef void open_block(
        self, Block* block, double* buffer, uint64_t key, Py_ssize_t number
    ) noexcept nogil
    cdef Sums sums(
        self, double* buffer, uint64_t key, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil
