"""One step of the separation of variables: draw z in its interval, and weigh the point.

Each interval is mirrored, if need be, so that its `near` limit is its upper one, and its
probability is a difference of lower tails. Where even that would underflow or cancel, z is drawn
from an exponential or uniform distribution instead, with the weight that makes up for it.
"""

from libc.math cimport INFINITY

from orthants._numerics.lanes cimport (
    WIDTH,
    exponent_of,
    if_less,
    less_bits,
    load,
    mantissa_of,
    splat,
    store,
    vabs,
    vec,
    vexp,
    vlog,
    vmax,
    vmin,
)
from orthants.engines.qmc.block cimport BLOCK, VECTORS, Block, uniforms
from orthants.engines.qmc.quick_normal cimport cdf_and_bell, quick_quantile

cdef enum:
    DEEP = 30  # standard deviations


cdef struct Step:
    double[BLOCK] lower, upper, width
    double[BLOCK] mantissa  # of the product of the probabilities so far; the rest is in log_weight
    # Scratch, in the mirrored and shifted frame.
    double[BLOCK] sign, near, far, below, mass, uniform, x, near_bell, far_bell


cdef struct Slopes:  # derivatives of z and of the log weight in the step's limits
    double[BLOCK] z_lower, z_upper, weight_lower, weight_upper
    double[BLOCK] lower_row, upper_row  # whose limits those are


cdef inline vec narrowness(Step* step, Py_ssize_t i) noexcept nogil:
    """Below one where the difference of two tails would lose more than three digits."""
    return 1e3 * load(step.width + i) * (1.0 + vabs(load(step.near + i)))


cdef inline vec if_awkward(Step* step, Py_ssize_t i, vec yes, vec no) noexcept nogil:
    cdef vec deep = if_less(load(step.near + i), splat(-DEEP), yes, no)
    cdef vec either = if_less(narrowness(step, i), splat(1.0), yes, deep)
    return if_less(splat(0.0), load(step.width + i), either, no)


cdef inline vec mirrored_uniform(Step* step, Py_ssize_t i) noexcept nogil:
    return 0.5 + load(step.sign + i) * (load(step.uniform + i) - 0.5)


cdef inline void take_step(
    Block* block, Py_ssize_t dimension, Step* step, bint two_sided, double shift, double* z,
    double* residual, Slopes* slopes,
) noexcept nogil:
    """`z` is NULL if nothing depends on it; `residual` and `slopes` are if they are not wanted.

    The residual is z minus its mean given the earlier variables, or zero.
    """
    cdef vec zero = splat(0.0), one = splat(1.0), lower, upper, mass, x, move, gain
    cdef unsigned awkward = 0
    cdef Py_ssize_t v, i
    # Short loops over independent vectors let the processor overlap their long polynomials.
    for v in range(VECTORS):
        i = v * WIDTH
        lower, upper = load(step.lower + i) - shift, load(step.upper + i) - shift
        store(step.sign + i, if_less(-lower, upper, -one, one))
        store(step.near + i, vmin(vmin(upper, -lower), splat(DEEP)))
        store(step.far + i, vmax(vmin(lower, -upper), splat(-DEEP - 6)))
        store(step.below + i, zero)
        store(step.far_bell + i, zero)
        awkward |= less_bits(load(step.near + i), splat(-DEEP))
    if two_sided:
        for v in range(VECTORS):
            i = v * WIDTH
            awkward |= less_bits(if_less(zero, load(step.width + i), narrowness(step, i), one), one)
            store(step.below + i, cdf_and_bell(load(step.far + i), step.far_bell + i))
    for v in range(VECTORS):
        i = v * WIDTH
        mass = cdf_and_bell(load(step.near + i), step.near_bell + i) - load(step.below + i)
        store(step.mass + i, vmax(mass, splat(1e-300)))
    if z != NULL or awkward:
        uniforms(block, dimension, step.uniform)
    if z != NULL:
        for v in range(VECTORS):
            i = v * WIDTH
            x = load(step.below + i) + mirrored_uniform(step, i) * load(step.mass + i)
            store(step.x + i, quick_quantile(x))
    for v in range(VECTORS):
        i = v * WIDTH
        mass, gain, x = load(step.mass + i), zero, zero
        if z != NULL:
            x = load(step.x + i)
            move = load(step.sign + i) * x
            store(z + i, shift + move)
            gain = -shift * (move + 0.5 * shift)
        if residual != NULL:
            move = 0.3989422804014327 * (load(step.far_bell + i) - load(step.near_bell + i)) / mass
            move = if_less(zero, load(step.width + i), load(step.sign + i) * (x - move), zero)
            store(residual + i, if_awkward(step, i, zero, move) if awkward else move)
        if slopes != NULL:
            record_slopes(step, i, x, shift, z != NULL, slopes)
        if awkward:
            mass = if_awkward(step, i, one, mass)
            gain = if_awkward(step, i, awkward_draw(step, i, z, slopes), gain)
        mass = mass * load(step.mantissa + i)
        store(step.mantissa + i, mantissa_of(mass))
        gain = load(block.log_weight + i) + (gain + 0.6931471805599453 * exponent_of(mass))
        store(block.log_weight + i, if_less(zero, load(step.width + i), gain, splat(-INFINITY)))


cdef inline void record_slopes(
    Step* step, Py_ssize_t i, vec x, double shift, bint drawn, Slopes* slopes
) noexcept nogil:
    cdef vec near = load(step.near + i), far = load(step.far + i), share = mirrored_uniform(step, i)
    cdef vec z_near = splat(0.0), z_far = splat(0.0), tilt = shift * load(step.sign + i)
    cdef vec per_mass = splat(0.3989422804014327) / load(step.mass + i)
    if drawn:
        z_near = share * vexp(vmin(0.5 * (x - near) * (x + near), splat(50.0)))
        z_far = (1.0 - share) * vexp(vmin(0.5 * (x - far) * (x + far), splat(50.0)))
    store_slopes(
        slopes, i, load(step.sign + i), splat(1.0), z_near, z_far,
        per_mass * load(step.near_bell + i) - tilt * z_near,
        -per_mass * load(step.far_bell + i) - tilt * z_far,
    )


cdef inline void store_where(double* target, vec wanted, vec x) noexcept nogil:
    store(target, if_less(splat(0.0), wanted, x, load(target)))


cdef inline void store_slopes(
    Slopes* slopes, Py_ssize_t i, vec sign, vec wanted, vec z_near, vec z_far, vec weight_near,
    vec weight_far,
) noexcept nogil:
    cdef vec zero = splat(0.0)
    store_where(slopes.z_upper + i, wanted, if_less(zero, sign, z_near, z_far))
    store_where(slopes.z_lower + i, wanted, if_less(zero, sign, z_far, z_near))
    store_where(slopes.weight_upper + i, wanted, if_less(zero, sign, weight_near, -weight_far))
    store_where(slopes.weight_lower + i, wanted, if_less(zero, sign, weight_far, -weight_near))


cdef inline vec awkward_draw(Step* step, Py_ssize_t i, double* z, Slopes* slopes) noexcept nogil:
    """Redo the lanes that are deep in a tail, or narrow. Returns their gain in log weight."""
    cdef vec zero = splat(0.0), one = splat(1.0), sign = load(step.sign + i)
    cdef vec wanted = if_awkward(step, i, one, zero), narrow = narrowness(step, i)
    cdef vec width = load(step.width + i), rest = 1.0 - mirrored_uniform(step, i)
    cdef vec rate = if_less(narrow, one, zero, vabs(load(step.near + i)))
    cdef vec fall = if_less(narrow, one, one, vexp(-rate * width))
    cdef vec height = 1.0 - rest * (1.0 - fall)
    cdef vec mass = if_less(narrow, one, width, (1.0 - fall) / rate)
    cdef vec depth = if_less(narrow, one, rest * width, -vlog(height) / rate)
    cdef vec x = if_less(zero, sign, load(step.upper + i), -load(step.lower + i)) - depth
    cdef vec z_far, widening
    if z != NULL:
        store_where(z + i, wanted, sign * x)
    if slopes != NULL:  # any rate is valid, so it is held
        z_far = rest * fall / height
        widening = fall / mass + (rate + x) * z_far
        store_slopes(slopes, i, sign, wanted, 1.0 - z_far, z_far, widening - x, -widening)
    return vlog(mass) + rate * depth - 0.5 * x * x - 0.9189385332046728
