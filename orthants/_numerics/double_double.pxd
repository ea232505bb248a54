"""Vectors of numbers with 32 digits, each the unevaluated sum of two doubles (Dekker 1971)."""

from orthants._numerics.lanes cimport load, splat, store, vec, vsqrt

cdef extern from * nogil:
    """
    /* A compiler may fuse a plain product into the sum that follows, which would undo these. */
    #if defined(__FMA__) || defined(__ARM_FEATURE_FMA) || defined(__FP_FAST_FMA)
    LANEWISE vec fused(vec a, vec b, vec c) {
    #if defined(AVX512)
        return _mm512_fmadd_pd(a, b, c);
    #elif defined(AVX2)
        return _mm256_fmadd_pd(a, b, c);
    #else
        for (int k = 0; k < WIDTH; k++) c[k] = __builtin_fma(a[k], b[k], c[k]);
        return c;
    #endif
    }
    LANEWISE vec rounded_product(vec a, vec b) { return fused(a, b, splat(0.0)); }
    LANEWISE vec product_error(vec a, vec b, vec rounded) { return fused(a, b, -rounded); }
    #else
    LANEWISE vec upper_bits(vec x) {
        vec spread = 134217729.0 * x;
        return spread - (spread - x);
    }
    LANEWISE vec rounded_product(vec a, vec b) { return a * b; }
    LANEWISE vec product_error(vec a, vec b, vec rounded) {
        vec x = upper_bits(a), y = upper_bits(b);
        return ((x * y - rounded) + x * (b - y) + (a - x) * y) + (a - x) * (b - y);
    }
    #endif
    """
    vec rounded_product(vec a, vec b)
    vec product_error(vec a, vec b, vec rounded)


cdef struct Wide:
    vec high, low


cdef inline Wide wide(vec high, vec low) noexcept nogil:
    cdef Wide x
    x.high, x.low = high, low
    return x


# A row of wide numbers is stored as `stride` high parts, then as many low parts.

cdef inline Wide load_wide(const double* source, Py_ssize_t stride) noexcept nogil:
    return wide(load(source), load(source + stride))


cdef inline Wide splat_wide(const double* source, Py_ssize_t stride) noexcept nogil:
    return wide(splat(source[0]), splat(source[stride]))


cdef inline void store_wide(double* target, Py_ssize_t stride, Wide x) noexcept nogil:
    store(target, x.high)
    store(target + stride, x.low)


cdef inline Wide negative(Wide x) noexcept nogil:
    return wide(-x.high, -x.low)


cdef inline Wide exact_sum(vec a, vec b) noexcept nogil:
    cdef vec total = a + b
    cdef vec from_b = total - a
    return wide(total, (a - (total - from_b)) + (b - from_b))


cdef inline Wide normalised(Wide x) noexcept nogil:
    """The same number, with a high part that is right to double precision."""
    return exact_sum(x.high, x.low)


cdef inline Wide product(Wide a, Wide b) noexcept nogil:
    cdef vec high = rounded_product(a.high, b.high)
    return wide(high, product_error(a.high, b.high, high) + a.high * b.low + a.low * b.high)


cdef inline Wide plus_product(Wide x, Wide a, Wide b) noexcept nogil:
    """x + a b. The terms may cancel, so the sum must be `normalised` before it is multiplied."""
    cdef Wide term = product(a, b)
    cdef Wide total = exact_sum(x.high, term.high)
    return wide(total.high, x.low + (total.low + term.low))


cdef inline Wide inverse_root(Wide x) noexcept nogil:
    """1 / sqrt(x), by one step of Newton's method."""
    cdef Wide guess = wide(splat(1.0) / vsqrt(x.high), splat(0.0))
    cdef Wide unity = product(x, product(guess, guess))
    return wide(guess.high, 0.5 * guess.high * ((1.0 - unity.high) - unity.low))
