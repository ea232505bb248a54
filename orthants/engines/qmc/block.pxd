"""What the integrands do to a block of points. A quantity is BLOCK adjacent doubles."""

from libc.stdint cimport int32_t, uint32_t

from orthants._numerics.lanes cimport WIDTH, load, splat, store, vec

cdef enum:
    BLOCK = 32
    PANEL = 4  # rows that share one pass over the variables


cdef struct Block:
    const uint32_t* directions  # (dimensions, BLOCK + bits): see points.py
    Py_ssize_t stride
    const uint32_t* keys  # (dimensions, 4)
    Py_ssize_t number
    double* radius
    double* log_weight
    double* space  # the integrand's own


cdef inline void uniforms(Block* block, Py_ssize_t dimension, double* out) noexcept nogil:
    """One coordinate of the Sobol' points, under Owen's nested scrambling.

    With the bits reversed, sums and products carry only from coarse digits to fine ones, so a hash
    of those operations is a nested scrambling (Laine and Karras 2011; Burley 2020).
    """
    cdef const uint32_t* first = block.directions + dimension * block.stride
    cdef const uint32_t* direction = first + <int> BLOCK
    cdef const uint32_t* key = block.keys + 4 * dimension
    cdef uint32_t x, offset = 0
    cdef Py_ssize_t i, rest = block.number
    while rest:
        offset ^= direction[0] * <uint32_t> (rest & 1)
        direction += 1
        rest >>= 1
    for i in range(BLOCK):
        x = first[i] ^ offset
        x = ((x ^ x * key[0]) + key[1]) * key[2]
        x ^= x * key[3]
        x = x >> 16 | x << 16
        x = (x >> 8 & 0x00FF00FFU) | (x & 0x00FF00FFU) << 8
        x = (x >> 4 & 0x0F0F0F0FU) | (x & 0x0F0F0F0FU) << 4
        x = (x >> 2 & 0x33333333U) | (x & 0x33333333U) << 2
        x = (x >> 1 & 0x55555555U) | (x & 0x55555555U) << 1
        out[i] = (<int32_t> (x >> 1) + 0.5) * (1.0 / 2147483648.0)


cdef inline void fill(double* target, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(BLOCK):
        target[i] = value


cdef inline void multiply_panel(
    const double[:, ::1] matrix, Py_ssize_t first, Py_ssize_t columns, const double* z, double* out
) noexcept nogil:
    """out = matrix[first : first + PANEL, :columns] @ z. The last row stands in for any beyond."""
    cdef const double* rows[PANEL]
    cdef vec[PANEL] left, right
    cdef vec z_left, z_right
    cdef Py_ssize_t pair, i, j, k
    for k in range(PANEL):
        rows[k] = &matrix[min(first + k, matrix.shape[0] - 1), 0]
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
