"""A control variate from the expansion of the log weight about the saddle point.

Let e_k be z_k minus its mean given the earlier variables. Under the tilt the log weight has no
linear term, and its quadratic one holds products B_kj e_k e_j, which are most of what a lattice
misses in a narrow box. The control is

    product over k of (1 + e_k sum over j < k of B_kj e_j)  -  1.

Each factor has mean one given the earlier ones, so the control has mean zero whatever B is.
"""

from libc.string cimport memset

from orthants._numerics.lanes cimport WIDTH, load, store, vec
from orthants.engines.qmc.block cimport BLOCK, PANEL, VECTORS, fill, multiply_panel
from orthants.engines.tilting._ordering cimport Steps
from orthants.engines.tilting.dot cimport add_row
from orthants.engines.tilting.truncated cimport Truncated


cdef inline void expand(
    const Steps* steps, const Truncated* rows, double* response, double* b
) noexcept nogil:
    """B = -N' D N below its diagonal, for full rank.

    Row i's interval moves by -N_i e. That moves z_i by D_i times as much, for D the stiffness,
    which is also the curvature of the interval's log probability.
    """
    cdef Py_ssize_t p = steps.p, i, j
    cdef double* row
    memset(b, 0, p * p * sizeof(double))
    for i in range(p):
        row = response + i * p
        for j in range(i):
            row[j] = steps.factor[i * p + j]
            add_row(row, -row[j] * rows[j].stiffness, response + j * p, j)
        for j in range(i):
            add_row(b + j * p, -rows[i].stiffness * row[j], row, j)


cdef inline void fill_control(
    const double* b, Py_ssize_t p, Py_ssize_t drawn, const double* residuals, double* control
) noexcept nogil:
    cdef double[PANEL * BLOCK] panel
    cdef const double* rows[PANEL]
    cdef vec term
    cdef Py_ssize_t first, k, v, i
    fill(control, 0)
    for first in range(1, drawn, 4):
        for k in range(PANEL):
            rows[k] = b + min(first + k, drawn - 1) * p
        multiply_panel(rows, min(first + PANEL, drawn) - 1, residuals, panel)
        for k in range(min(PANEL, drawn - first)):
            for v in range(VECTORS):
                i = v * WIDTH
                term = load(residuals + (first + k) * BLOCK + i) * load(panel + k * BLOCK + i)
                store(control + i, load(control + i) + term * (1.0 + load(control + i)))
