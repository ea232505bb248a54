"""What the integrands do to a block of points. A quantity is BLOCK adjacent doubles."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, store, vec

cdef enum:
    BLOCK = 32
    VECTORS = BLOCK // WIDTH
    PANEL = 4  # rows that share one pass over the variables
    TABULATED = 256  # components of the generating vector


cdef struct Block:
    const uint32_t* generator
    uint64_t key  # of the random shift
    uint32_t[BLOCK] place  # each point's number with its bits reversed: a fraction of 2^32
    bint halved  # see `Plan.symmetric`
    double* radius
    double* log_weight
    double* control  # of mean zero, and correlated with the weight
    double* space  # the integrand's own


cdef inline uint64_t mix(uint64_t key, uint64_t count) noexcept nogil:
    """The count-th output of SplitMix64 from the state `key`."""
    cdef uint64_t x = key + (count + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ x >> 27) * 0x94D049BB133111EBULL
    return x ^ x >> 31


cdef inline double fraction(uint64_t bits) noexcept nogil:
    return (bits >> 11) * (1.0 / 9007199254740992.0)


cdef inline void coordinate(
    Block* block, Py_ssize_t dimension, uint64_t key, int halved, double* out
) noexcept nogil:
    """One coordinate of a lattice under a random shift, folded by the tent map.

    The fold makes a smooth integrand periodic, and puts each point's mirror image in the lattice.
    """
    cdef uint32_t x, shift = <uint32_t> mix(key, dimension), step
    cdef Py_ssize_t i
    step = block.generator[dimension] if dimension < TABULATED else <uint32_t> mix(0, dimension) | 1
    for i in range(BLOCK):
        x = (block.place[i] >> halved) * step + shift
        out[i] = (<int32_t> (x ^ (0U - (x >> 31))) + 0.5) * (1.0 / 2147483648.0)


cdef inline void uniforms(Block* block, Py_ssize_t dimension, double* out) noexcept nogil:
    coordinate(block, dimension, block.key, block.halved, out)


cdef inline void fill(double* target, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(BLOCK):
        target[i] = value


cdef inline double block_sum(const double* x) noexcept nogil:
    cdef vec total = load(x)
    cdef Py_ssize_t v
    for v in range(1, VECTORS):
        total = total + load(x + v * WIDTH)
    return lane_sum(total)


cdef inline void multiply_panel(
    const double** rows, Py_ssize_t columns, const double* z, double* out
) noexcept nogil:
    """out[k] = rows[k][:columns] @ z, for PANEL rows."""
    cdef vec[PANEL] left, right
    cdef vec z_left, z_right
    cdef Py_ssize_t pair, i, j, k
    for pair in range(BLOCK // (2 * WIDTH)):
        i = pair * 2 * WIDTH
        for k in range(PANEL):
            left[k] = right[k] = splat(0.0)
        for j in range(columns):
            z_left, z_right = load(z + j * BLOCK + i), load(z + j * BLOCK + i + WIDTH)
            for k in range(PANEL):
                left[k] = left[k] + rows[k][j] * z_left
                right[k] = right[k] + rows[k][j] * z_right
        for k in range(PANEL):
            store(out + k * BLOCK + i, left[k])
            store(out + k * BLOCK + i + WIDTH, right[k])
