/* What Cython cannot say: a vector of doubles as wide as the instruction set being compiled for.
 * lanes.pxd declares these names. Needs GCC or Clang. */
#ifndef ORTHANTS_LANES_H
#define ORTHANTS_LANES_H

#if defined(__AVX512F__)
#include <immintrin.h>
#define WIDTH 8
#define AVX512
#elif defined(__AVX2__)
#include <immintrin.h>
#define WIDTH 4
#define AVX2
#elif defined(__aarch64__) && !defined(WIDTH)
#include <arm_neon.h>
#define WIDTH 2
#define NEON
#elif !defined(WIDTH) /* -DWIDTH=8 tries the kernels' widest layout on any processor */
#define WIDTH 2
#endif

/* Aligned like a double and free to alias one, so any double* may be read as a vec*. */
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef unsigned long long vec_bits __attribute__((vector_size(8 * WIDTH)));

/* A member of no size that puts a struct on a cache line. Not for structs on the heap. */
typedef struct { char none[0]; } __attribute__((aligned(64))) cache_line;

#define LANEWISE static inline __attribute__((always_inline))
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline, unused))

LANEWISE vec splat(double x) { return x - (vec){0}; }
LANEWISE vec load(const double *from) { return *(const vec *)from; }
LANEWISE void store(double *to, vec x) { *(vec *)to = x; }
LANEWISE double lane(vec x, int k) { return x[k]; }
LANEWISE vec vabs(vec x) { return (vec)((vec_bits)x & 0x7fffffffffffffffULL); }

/* a < b ? yes : no */
LANEWISE vec if_less(vec a, vec b, vec yes, vec no) {
#if defined(AVX512)
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
#elif defined(AVX2)
    return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
#else
    vec_bits less = (vec_bits)(a < b);
    return (vec)((less & (vec_bits)yes) | (~less & (vec_bits)no));
#endif
}

/* vmin and vmax return b where either is NaN. Bit k of less_bits is lane k of a < b. */
#if defined(AVX512)
LANEWISE vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
LANEWISE vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
LANEWISE vec vsqrt(vec x) { return _mm512_sqrt_pd(x); }
LANEWISE unsigned less_bits(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
LANEWISE double lane_sum(vec x) { return _mm512_reduce_add_pd(x); }
LANEWISE double lane_max(vec x) { return _mm512_reduce_max_pd(x); }
#elif defined(AVX2)
LANEWISE vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
LANEWISE vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
LANEWISE vec vsqrt(vec x) { return _mm256_sqrt_pd(x); }
LANEWISE unsigned less_bits(vec a, vec b) {
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}
LANEWISE double lane_sum(vec x) { return (x[0] + x[2]) + (x[1] + x[3]); }
LANEWISE double lane_max(vec x) {
    x = vmax(x, _mm256_permute2f128_pd(x, x, 1));
    return x[0] > x[1] ? x[0] : x[1];
}
#else
LANEWISE vec vmin(vec a, vec b) { return if_less(a, b, a, b); }
LANEWISE vec vmax(vec a, vec b) { return if_less(b, a, a, b); }
LANEWISE vec vsqrt(vec x) {
#if defined(NEON)
    return vsqrtq_f64(x);
#else
    for (int k = 0; k < WIDTH; k++) x[k] = __builtin_sqrt(x[k]);
    return x;
#endif
}
LANEWISE unsigned less_bits(vec a, vec b) {
    unsigned bits = 0;
    for (int k = 0; k < WIDTH; k++) bits |= (unsigned)(a[k] < b[k]) << k;
    return bits;
}
LANEWISE double lane_sum(vec x) {
    for (int k = 1; k < WIDTH; k++) x[0] += x[k];
    return x[0];
}
LANEWISE double lane_max(vec x) {
    for (int k = 1; k < WIDTH; k++) x[0] = x[0] > x[k] ? x[0] : x[k];
    return x[0];
}
#endif

/* 2^k, from the sum k + 1.5 * 2^52, which holds the whole number k in its lowest bits. */
LANEWISE vec power_of_two(vec sum) { return (vec)(((vec_bits)sum + 1023) << 52); }

/* A positive normal number is mantissa * 2^exponent, with the mantissa in [1, 2). */
LANEWISE vec mantissa_of(vec x) {
    return (vec)(((vec_bits)x & 0x000fffffffffffffULL) | 0x3ff0000000000000ULL);
}
LANEWISE vec exponent_of(vec x) {
    return (vec)((vec_bits)x >> 52 | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
}

#endif
