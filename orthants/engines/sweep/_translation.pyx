"""Plan the translation of an orthant X <= h: its direction and its panels.

The limits move as h - t v, where v = corr w and w_j is the root of the j-th precision. Given any
set S, w . X has a standard deviation of at least 1, and its limit falls by that much squared per
unit of t. So each G_S dies like a Gaussian: the path is short and needs no generic direction.

In a tail, w also has the multipliers of the orthant's typical point. The path is then
close to a scaling, which takes every face further out, so that errors stay in proportion to P.
"""

from libc.math cimport INFINITY, exp, sqrt

from orthants.engines.sweep._panel cimport Rule, read_rule

cdef Rule rule
read_rule(&rule)

# Beyond these the general sweep is the more accurate.
cdef double MOST_PRECISION = 2000
cdef double MOST_DISTANCE = 20, MOST_TAIL_DISTANCE = 30
cdef double TAIL_DEPTH2 = 2  # the sum of the squares of the negative limits


cdef bint _orient(Path* path, const Row* row) noexcept nogil:
    """Reflect the row into X <= h; false if it has a two-sided limit."""
    cdef Given* root = &path.root
    cdef double depth2 = 0
    cdef int i, j, p = row.p
    for i in range(p):
        if row.lower[i] > -INFINITY and row.upper[i] < INFINITY:
            return False
        path.sign[i] = 1 if row.upper[i] < INFINITY else -1
        root.limit[i] = row.upper[i] if path.sign[i] > 0 else -row.lower[i]
    for i in range(p):
        for j in range(p):
            root.cov[i][j] = row.corr[i * p + j] * path.sign[i] * path.sign[j]
    for i in range(p, (p + 7) // 8 * 8):  # spare lanes, which a larger row may have used
        path.weight[i] = root.limit[i] = root.velocity[i] = root.typical_limit[i] = 0
        for j in range(p):
            root.cov[j][i] = 0
    for i in range(p):
        root.typical_limit[i] = root.limit[i]
        depth2 += min(root.limit[i], 0.0)**2
    root.norm = root.share = path.averaging[0] = 1
    path.tail = depth2 > TAIL_DEPTH2 and not path.student
    for i in range(p if path.tail else 0):
        path.averaging[i + 1] = path.averaging[i] * sqrt((i + 1.0) / (p - i))
    return True


cdef double _find_pull(const Path* path, int p, double* pull) noexcept nogil:
    """The multipliers at the orthant's typical point, by coordinate descent.

    A variable that is pulled against its limit stays about 1 / pull within it. Returns by how much
    that point's squared distance from the vertex is less than the origin's.
    """
    cdef double[MOST_FACES] slack
    cdef double step, moved = INFINITY, nearer2 = 0
    cdef int i, j, rounds = 0
    for j in range(p):
        pull[j], slack[j] = 0, path.root.limit[j]
    while moved > 1e-3 and rounds < 200:
        moved, rounds = 0, rounds + 1
        for j in range(p):
            step = 0.5 * (sqrt((slack[j] - pull[j])**2 + 3) - slack[j] - pull[j])
            pull[j], moved = pull[j] + step, moved + step * step
            for i in range(p):
                slack[i] += step * path.root.cov[j][i]
    for j in range(p):
        nearer2 -= pull[j] * (path.root.limit[j] + slack[j])
    return nearer2


cdef double _aim(Path* path, int p) noexcept nogil:
    """Set the weights and the velocity, and return the vertex's distance from the typical point.

    Outside a tail that is the origin. The distance is infinite if the row is ill-posed.
    """
    cdef double[MOST_FACES][MOST_FACES] factor, inverse
    cdef Given* root = &path.root
    cdef double[MOST_FACES] vertex_pull
    cdef double total = 0, distance2 = 0, whitened, largest = 1, nearer2 = 0
    cdef int i, j, k
    for i in range(p):
        for j in range(i + 1):
            total = root.cov[i][j]
            for k in range(j):
                total -= factor[i][k] * factor[j][k]
            if j < i:
                factor[i][j] = total * inverse[j][j]
        if total * MOST_PRECISION < 1:
            return INFINITY
        inverse[i][i], path.weight[i] = 1 / sqrt(total), 1 / total
        whitened = inverse[i][i] * root.limit[i]
        for j in range(i):
            total = 0
            for k in range(j, i):
                total -= factor[i][k] * inverse[k][j]
            inverse[i][j] = total * inverse[i][i]
            path.weight[j] += inverse[i][j]**2
            whitened += inverse[i][j] * root.limit[j]
        distance2 += whitened * whitened
        vertex_pull[i] = 0
        for j in range(i + 1):
            vertex_pull[j] += inverse[i][j] * whitened
    for i in range(p):
        largest, path.weight[i] = max(largest, path.weight[i]), sqrt(path.weight[i])
    if path.tail and distance2 <= MOST_TAIL_DISTANCE**2:
        nearer2 = _find_pull(path, p, path.pull)
        for i in range(p):
            path.weight[i] += path.pull[i]
    for i in range(p):
        total = 0
        for j in range(p):
            total += root.cov[i][j] * path.weight[j]
        root.velocity[i] = total
    # The exponents are about as large as distance2, and the Schur complements blur them.
    path.rounding = 1.1e-16 * (12 + largest + (largest + 2) * (0 if path.student else distance2))
    path.shared_error = 1.5e-15
    for i in range(p if path.tail else 0):
        path.shared_error += 1.1e-16 * (30 + 4 * vertex_pull[i]**2 + 3 * distance2 / p)
    if largest > MOST_PRECISION or (path.tail and distance2 > MOST_TAIL_DISTANCE**2):
        return INFINITY
    return sqrt(max(distance2 - nearer2, 0.0))


cdef bint _lay_inward(Path* path, int p, double distance, Effort effort) noexcept nogil:
    cdef Grid* grid = &path.grids[0]
    cdef double speed2 = 0, lead = 0, cut2 = effort.cut2 - 4, width = 4 * effort.stretch
    cdef int j
    for j in range(p):
        speed2 += path.weight[j] * path.root.velocity[j]
        if path.tail:
            lead -= path.pull[j] * path.root.velocity[j]
        elif not path.student:
            lead += path.weight[j] * path.root.limit[j]
            cut2 += min(path.root.limit[j], 0.0)**2  # a small answer must neglect less
    # The tail past the cut is up to 0.08 of this exponential. Every set loses it, with one sign.
    path.cut, path.neglected = sqrt(cut2), 0.2 * exp(-0.5 * cut2)
    path.shared_error += 4 * p * path.neglected * path.tail
    cdef double steepness = max(1.0, -lead / (3 * sqrt(speed2)))
    if path.tail:
        steepness = sqrt(1 + lead * lead / (11 * speed2))
    # No set is faster than the root, and one that still matters at t is slower than about
    # (distance + 3) / t. The slowest have speed 1.
    grid.count, grid.ends[0] = 0, 0
    while grid.ends[grid.count] < path.cut + distance:
        if grid.count == MOST_PANELS:
            return False
        grid.ends[grid.count + 1] = grid.ends[grid.count] + width * max(
            1 / (steepness * sqrt(speed2)),
            grid.ends[grid.count] / ((distance + 4) * (1 if path.tail else steepness)),
        )
        grid.count += 1
    _place_nodes(grid, -1)
    return True


cdef void _place_nodes(Grid* grid, double direction) noexcept nogil:
    cdef double half
    cdef int k, j
    for k in range(grid.count):
        half = 0.5 * (grid.ends[k + 1] - grid.ends[k])
        grid.half[k] = half  # inward, the signs of dt and of the velocity cancel
        for j in range(NODES):
            grid.time[k][j] = grid.ends[k] + half * (1 + direction * rule.node[j])


cdef bint plan_path(Path* path, const Row* row, Effort effort, Curve curve) noexcept nogil:
    """False if the row does not suit this path. A t comes with its `curve`."""
    cdef Grid* outward = &path.grids[1]
    cdef int k
    path.student = curve is not None
    if row.p >= MOST_FACES or not _orient(path, row):
        return False
    cdef double distance = _aim(path, row.p)
    if not distance <= (1e6 if path.student else MOST_DISTANCE):
        return False
    if not _lay_inward(path, row.p, 0 if path.student else distance, effort):
        return False
    if path.student:
        if not curve.plan(row, distance, effort) or curve.count > MOST_PANELS:
            return False
        outward.count = curve.count
        for k in range(outward.count + 1):
            outward.ends[k] = curve.ends[k]
        _place_nodes(outward, 1)
    return True
