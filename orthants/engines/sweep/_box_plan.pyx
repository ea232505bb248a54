"""Plan the growth of a non-singular box, and foresee how long its series will be.

A normal's box grows from its centre, while its one-sided limits stay. A t, or a curve, needs all
limits in proportion to t, so its box grows from the origin.
"""

from libc.math cimport INFINITY, fabs, frexp, ldexp, log, sqrt

# Past these the general sweep is the more accurate, or the series leaves the range of a double.
cdef double MOST_PRECISION = 1e5
cdef double MOST_SPEED2 = 2400
cdef double MOST_PULL_SPAN = 300
cdef double BIN_WIDTH = 3.5  # the general sweep prunes at a squared distance of BINS of these

cdef enum:
    BINS = 24


cdef bint _orient(Box* box, const Row* row, bint scaling) noexcept nogil:
    """False if no variable has two limits."""
    cdef int p = row.p, i, j, at, exponent, singles = 0, doubles = 0
    cdef double half
    box.p, box.scaling, box.single, box.nearest2 = p, scaling, 0, INFINITY
    for j in range(p):
        box.single += row.lower[j] == -INFINITY or row.upper[j] == INFINITY
    box.folded = not (scaling and box.single)
    box.even = box.single == 0
    for j in range(p):
        box.nearest2 = min(box.nearest2, row.lower[j]**2, row.upper[j]**2)
        if row.lower[j] == -INFINITY or row.upper[j] == INFINITY:
            at, singles = singles, singles + 1
            box.sign[at] = 1 if row.upper[j] < INFINITY else -1
            half = min(row.upper[j], -row.lower[j])
            box.anchor[at], box.top[at] = 0 if scaling else half, half if scaling else 0
            box.bottom[at], box.per_unit[at] = box.top[at], 1
        else:
            at, doubles, half = box.single + doubles, doubles + 1, 0.5 * row.width[j]
            if not 1e-290 < half < 1e100:
                return False
            frexp(half, &exponent)
            box.sign[at], box.per_unit[at] = 1, ldexp(1, -exponent)
            if scaling:
                box.anchor[at], box.top[at], box.bottom[at] = 0, row.upper[j], row.lower[j]
                box.folded &= row.lower[j] == -row.upper[j]
            else:
                box.anchor[at] = 0.5 * row.lower[j] + 0.5 * row.upper[j]
                box.top[at], box.bottom[at] = half, -half
                box.even &= box.anchor[at] == 0
        box.variable[at] = j
    for i in range(p):
        for j in range(p):
            box.corr[i][j] = row.corr[box.variable[i] * p + box.variable[j]] * (
                box.sign[i] * box.sign[j]
            )
    return doubles > 0


cdef inline void _eliminate(double (*matrix)[MOST_VARIABLES], double* limit, int p,
                            int j) noexcept nogil:
    """One step of Gauss and Jordan's inversion, which ends with minus the inverse."""
    cdef double inverse = 1 / matrix[j][j], slope
    cdef int i, k
    for i in range(p):
        if i != j:
            slope = matrix[i][j] * inverse
            for k in range(p):
                matrix[i][k] -= slope * matrix[j][k]
            matrix[i][j] = slope
            limit[i] -= slope * limit[j]
    for k in range(p):
        matrix[j][k] = matrix[k][j]
    matrix[j][j] = -inverse
    limit[j] *= inverse


cdef double _fastest_corner(const Box* box,
                            const double (*minus_precision)[MOST_VARIABLES]) noexcept nogil:
    """A local maximum of the corners' squared speed, which is seldom far from the greatest."""
    cdef double[MOST_VARIABLES] velocity
    cdef double pull, total = 0
    cdef int _, i, j
    for j in range(box.p):
        velocity[j] = 0.5 * (box.top[j] + box.bottom[j])
    for _ in range(3):
        for j in range(box.p):
            pull = -minus_precision[j][j] * (0.5 * (box.top[j] + box.bottom[j]) - velocity[j])
            for i in range(box.p):
                pull -= minus_precision[j][i] * velocity[i]
            velocity[j] = box.top[j] if pull >= 0 else box.bottom[j]
    for j in range(box.p):
        for i in range(box.p):
            total -= velocity[j] * minus_precision[j][i] * velocity[i]
    return total


cdef bint plan_box(Box* box, const Row* row, bint scaling) noexcept nogil:
    """False if the row does not suit this kernel."""
    cdef double[MOST_VARIABLES][MOST_VARIABLES] matrix
    cdef double[MOST_VARIABLES] pull
    cdef double pivot, determinant = 1, precision, half, pull_span2 = 0, pull_span = 0
    cdef int p = row.p, i, j, k
    if p > MOST_VARIABLES or not _orient(box, row, scaling):
        return False
    for i in range(p):
        pull[i] = box.anchor[i]
        for j in range(p):
            matrix[i][j] = box.corr[i][j]
    box.distance2 = 0
    for j in range(p - 1, -1, -1):
        if j == box.single - 1:
            for i in range(box.single):
                box.given_limit[i] = pull[i]
                for k in range(box.single):
                    box.given_cov[i][k] = matrix[i][k]
        pivot = matrix[j][j]
        if not pivot * MOST_PRECISION >= 1:
            return False
        if j >= box.single:
            box.distance2 += pull[j]**2 / pivot
            determinant *= 6.283185307179586 * pivot
        _eliminate(matrix, pull, p, j)

    box.norm, box.conditioning, box.mean_speed2 = 1 / sqrt(determinant), 2 * box.distance2, 0
    for j in range(p):
        precision, half = -matrix[j][j], 0.5 * (box.top[j] - box.bottom[j])
        if precision > MOST_PRECISION:
            return False
        box.conditioning += precision + pull[j]**2
        box.mean_speed2 += precision * half * half / 3
        pull_span2, pull_span = pull_span2 + (pull[j] * half)**2, pull_span + fabs(pull[j] * half)
    box.most_speed2 = _fastest_corner(box, matrix)
    box.pull_span = 0.5 * (pull_span + sqrt(pull_span2))
    if scaling and box.most_speed2 < 1e-200:
        return False
    return box.most_speed2 <= MOST_SPEED2 and pull_span <= MOST_PULL_SPAN


cdef double unpruned_faces(const Box* box, const Row* row) noexcept nogil:
    """About how many faces the general sweep would visit, taking the variables as independent."""
    cdef double[BINS] faces  # by their squared distance beyond the box's
    cdef double limit, nearest, total = 0
    cdef int[2] bins
    cdef int j, side, k
    for k in range(BINS):
        faces[k] = k == 0
    for j in range(row.p):
        nearest = max(row.lower[j], -row.upper[j], 0.0)
        for side in range(2):
            limit = row.upper[j] if side else row.lower[j]
            if box.scaling and fabs(limit) < INFINITY:  # nothing is pruned along a curve
                limit = nearest
            bins[side] = <int> min(0.5 + (limit**2 - nearest**2) / BIN_WIDTH, <double> BINS)
        for k in range(BINS - 1, -1, -1):
            faces[k] += (faces[k - bins[0]] if k >= bins[0] else 0) + (
                faces[k - bins[1]] if k >= bins[1] else 0
            )
    for k in range(BINS):
        total += faces[k]
    return total * (0.5 if box.even and box.folded else 1) * (2.5 if box.scaling else 1)


cdef double orders_needed(const Box* box, double df, double tolerance) noexcept nogil:
    """About how many coefficients the series takes, for a relative tolerance.

    Its terms fall like a Poisson law's for the normal, and like a negative binomial's for a t.
    """
    cdef double depth = -log(max(tolerance, 2e-17)), rate = 0.55 * box.most_speed2
    if not box.scaling:
        rate = min(box.most_speed2, rate + 2 * box.pull_span) - 0.35 * (box.p - box.single)
        rate = max(rate, box.mean_speed2)
    cdef double powers = 3 + 0.25 * depth + 0.85 * rate + 1.9 * sqrt(rate * depth)
    powers += box.pull_span + sqrt(box.pull_span * depth)
    if box.scaling:
        powers += 1.2 * rate * depth / (df + box.nearest2 + 1e-3)
    return 0.5 * powers if box.even else powers
