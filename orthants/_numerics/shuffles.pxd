"""Moves between the lanes of vectors. Give `bit` and `value` as constants."""

from orthants._numerics.lanes cimport vec

cdef extern from "lanes.h" nogil:
    """
    #define LANE_BITS (WIDTH == 8 ? 3 : WIDTH == 4 ? 2 : 1)

    LANEWISE vec pick(vec a, vec b, vec_bits places) {
    #ifdef __clang__
        vec picked;
        for (int k = 0; k < WIDTH; k++)
            picked[k] = places[k] < WIDTH ? a[places[k]] : b[places[k] - WIDTH];
        return picked;
    #else
        return __builtin_shuffle(a, b, places);
    #endif
    }

    #if WIDTH == 8
    #define LANE_NUMBERS ((vec_bits){0, 1, 2, 3, 4, 5, 6, 7})
    #elif WIDTH == 4
    #define LANE_NUMBERS ((vec_bits){0, 1, 2, 3})
    #else
    #define LANE_NUMBERS ((vec_bits){0, 1})
    #endif

    LANEWISE vec vreverse(vec a) { return pick(a, a, WIDTH - 1 - LANE_NUMBERS); }

    LANEWISE vec where_bit(vec a, vec b, int bit, unsigned long long value) {
        vec_bits low = LANE_NUMBERS & ((1ULL << bit) - 1);
        return pick(a, b, (LANE_NUMBERS - low) * 2 + (value << bit) + low);
    }
    """
    enum:
        LANE_BITS  # WIDTH is 2 to this power
    vec vreverse(vec a)
    # Of the lanes of a and then b, in order, those whose number has `value` at `bit`.
    vec where_bit(vec a, vec b, int bit, int value)
