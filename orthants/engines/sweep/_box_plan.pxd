from orthants.engines.sweep._rows cimport Row

cdef enum:
    MOST_VARIABLES = 24


cdef struct Box:
    # Limits are anchor + t bottom and anchor + t top, and t = 1 gives the row's own.
    int p
    int single  # the first so many variables have one limit, reflected to be an upper one
    bint scaling  # the anchor is the origin
    bint folded  # bottom = -top, so a face's series is its mirror image's at -t
    bint even  # no series has odd powers
    int[MOST_VARIABLES] variable  # in the row
    double[MOST_VARIABLES] sign, anchor, top, bottom
    double[MOST_VARIABLES] per_unit  # a power of two near 1 / width; 1 for a single limit
    double[MOST_VARIABLES][MOST_VARIABLES] corr

    # Given the two-sided variables at their anchors: the others, and the density there.
    double[MOST_VARIABLES][MOST_VARIABLES] given_cov
    double[MOST_VARIABLES] given_limit
    double norm, distance2

    double conditioning  # the relative effect on P of rounding the input, in rounding errors
    double mean_speed2  # of the box's points
    double most_speed2  # about that of the fastest corner
    double pull_span  # about how far the log density's linear part rises within the box
    double nearest2  # the least squared limit


cdef bint plan_box(Box* box, const Row* row, bint scaling) noexcept nogil
cdef double unpruned_faces(const Box* box, const Row* row) noexcept nogil
cdef double orders_needed(const Box* box, double df, double tolerance) noexcept nogil
