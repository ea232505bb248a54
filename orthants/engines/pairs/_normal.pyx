"""The chance that independent normal intervals share a point, or that they do not.

Let f_i be the density of interval i's left end, and x the largest left end. Then

        P = sum over i of  integral of  f_i(x) prod over j != i of P(j covers x),              (1)
    1 - P = sum over i of  integral of  f_i(x) prod over j != i of P(j starts before x)
                times P(one of them also ends before x, given that).                           (2)

Each factor is a positive measure smoothed by a Gaussian, so at x + iy an integrand is at most
exp(y^2 / 2 s^2) times its value at x, where 1 / s^2 is the sum of the groups' precisions. The
trapezoid rule with step h therefore has a relative error below 2 exp(-2 pi^2 s^2 / h^2).
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, hypot, log, sqrt
from libc.string cimport memset

from orthants._core.meter cimport spend
from orthants._numerics.intervals cimport vlog_beyond, vlog_interval
from orthants._numerics.lanes cimport (
    WIDTH, lane_max, lane_sum, load, splat, store, vec, vexp, vmax, vmin
)
from orthants._numerics.normal cimport cdf, log_cdf, log_density

cdef double STEP = 0.7  # times s, for a relative error of 7e-18
cdef double DEPTH = 42  # how far a logarithm must fall to be neglected
cdef double LOG_ROOT_TWO_PI = 0.9189385332046728
cdef double FARTHEST = 1e14  # a logarithm past which only its leading term is left
cdef double[8] OFFSETS = [0, 1, 2, 3, 4, 5, 6, 7]


cdef struct Factors:  # of one kind, at one vector of nodes
    double[8] log_start, log_end  # densities of its ends, over the chance that it covers the node
    double[8] log_started  # the chance that it starts before the node
    double[8] log_latest  # the density of its start, over that chance
    double[8] log_gone, gone  # that it ends before the node, given that it starts before it
    double[8] others_gone  # and that any of the rest of its kind does


cdef struct Sums:
    double value, corners


cdef Py_ssize_t scratch_size(int kinds) noexcept nogil:
    return kinds * sizeof(Factors)


cdef inline double _pair_count(const Model* model, int i, int j) noexcept nogil:
    return <double> model.kinds[i].count * (model.kinds[j].count - (i == j))


cdef inline double _pair_sd(const Model* model, int i, int j) noexcept nogil:
    return sqrt(model.kinds[i].sd ** 2 + model.kinds[j].sd ** 2)


cdef inline double _distance(const Model* model, int i, int j) noexcept nogil:
    """Of the face on which i starts where j ends, in standard deviations."""
    return (model.kinds[j].right - model.kinds[i].left) / _pair_sd(model, i, j)


cdef double step_of(const Model* model) noexcept nogil:
    cdef double precision = 0
    cdef int i
    for i in range(model.size):
        precision += model.kinds[i].count / model.kinds[i].sd ** 2
    return STEP / sqrt(precision)


cdef double nearest_face(const Model* model) noexcept nogil:
    """Its distance, which is negative if the mean is outside the region."""
    cdef double nearest = INFINITY
    cdef int i, j
    for i in range(model.size):
        for j in range(model.size):
            if _pair_count(model, i, j):
                nearest = min(nearest, _distance(model, i, j))
    return nearest


cdef double union_bound(const Model* model, double factor) noexcept nogil:
    cdef double total = 0
    cdef int i, j
    for i in range(model.size):
        for j in range(model.size):
            total += _pair_count(model, i, j) * cdf(-factor * _distance(model, i, j))
    return total


cdef inline double _fall(
    const Model* model, double factor, double x, double* slope, double* curvature
) noexcept nogil:
    """Half the squared distance that the intervals must move to cover x."""
    cdef const Kind* kind
    cdef double fall = 0, gap, precision
    cdef int i
    slope[0] = curvature[0] = 0
    for i in range(model.size):
        kind = &model.kinds[i]
        gap = min(x - factor * kind.left, 0.0) + max(x - factor * kind.right, 0.0)
        precision = kind.count / (kind.sd * kind.sd) if gap else 0
        fall += 0.5 * precision * gap * gap
        slope[0] += precision * gap
        curvature[0] += precision
    return fall


cdef double least_fall(const Model* model, double factor, double* where) noexcept nogil:
    """Half the squared distance of the region. Newton's method ends on a quadratic piece."""
    cdef double low = INFINITY, high = -INFINITY, x, fall = 0, slope, curvature
    cdef int i
    for i in range(model.size):
        low = min(low, factor * model.kinds[i].right)
        high = max(high, factor * model.kinds[i].left)
    x = high
    for _ in range(200):
        where[0], fall = x, _fall(model, factor, x, &slope, &curvature)
        if not slope * slope > 1e-30 * curvature * fall:
            break
        low, high = (low, x) if slope > 0 else (x, high)
        x -= slope / curvature
        if x == where[0]:
            break
        if not low < x < high:
            x = 0.5 * (low + high)
    return fall


cdef inline vec _exp(vec x) noexcept nogil:
    return vexp(vmin(x, splat(700)))


cdef inline vec _either(vec a, vec b) noexcept nogil:
    return a + (1.0 - a) * b


cdef inline vec _any_of(vec chance, int count) noexcept nogil:
    """1 - (1 - chance)^count, from positive terms."""
    cdef vec total = splat(0)
    while count:
        if count & 1:
            total = _either(total, chance)
        chance = _either(chance, chance)
        count >>= 1
    return total


cdef inline vec _set_factors(
    Model* model, double factor, double origin, vec x, bint outside
) noexcept nogil:
    """At the nodes origin + x. Returns the log chance that all the intervals cover them."""
    cdef Factors* factors = <Factors*> model.scratch
    cdef const Kind* kind
    cdef vec past_left, past_right, log_cover, log_started, log_all = splat(0), gone
    cdef double rate, log_height
    cdef int i
    for i in range(model.size):
        kind = &model.kinds[i]
        rate, log_height = 1 / kind.sd, -log(kind.sd) - LOG_ROOT_TWO_PI
        past_left = vmin((x + (origin - factor * kind.left)) * rate, splat(1e100))
        past_right = vmax((x + (origin - factor * kind.right)) * rate, splat(-1e100))
        log_cover = vlog_interval(
            vmax(past_right, -past_left), min(factor * kind.width * rate, 2e100)
        )
        log_all = log_all + kind.count * log_cover
        store(factors[i].log_start, log_height - 0.5 * past_left * past_left - log_cover)
        store(factors[i].log_end, log_height - 0.5 * past_right * past_right - log_cover)
        if outside:
            log_started = vlog_beyond(-past_left)
            store(factors[i].log_latest, log_height - 0.5 * past_left * past_left - log_started)
            store(factors[i].log_gone, vlog_beyond(-past_right) - log_started)
            gone = vexp(vmax(load(factors[i].log_gone), splat(-400)))
            store(factors[i].gone, gone)
            store(factors[i].others_gone, _any_of(gone, kind.count - 1))
            store(factors[i].log_started, log_started)
    return log_all


cdef inline vec _log_inside_top(const Model* model, vec log_all) noexcept nogil:
    cdef const Factors* factors = <Factors*> model.scratch
    cdef vec top = splat(-INFINITY)
    cdef int i
    for i in range(model.size):
        top = vmax(top, log_all + load(factors[i].log_start))
    return top


cdef inline double _inside(const Model* model, vec log_all) noexcept nogil:
    """The integrand of (1), summed over the nodes."""
    cdef const Factors* factors = <Factors*> model.scratch
    cdef vec total = splat(0)
    cdef int i
    for i in range(model.size):
        total = total + model.kinds[i].count * _exp(log_all + load(factors[i].log_start))
    return lane_sum(total)


cdef inline double _outside(const Model* model, double scale) noexcept nogil:
    """The integrand of (2), as a sum over the pairs, which cannot underflow, less their overlap."""
    cdef const Factors* factors = <Factors*> model.scratch
    cdef vec total = splat(0), log_all = splat(-scale), log_first, pairs, separately, jointly
    cdef int i, j, others
    for i in range(model.size):
        log_all = log_all + model.kinds[i].count * load(factors[i].log_started)
    for i in range(model.size):
        log_first = log_all + load(factors[i].log_latest)
        pairs, separately, jointly = splat(0), splat(0), splat(0)
        for j in range(model.size):
            others = model.kinds[j].count - (i == j)
            pairs = pairs + others * _exp(log_first + load(factors[j].log_gone))
            separately = separately + others * load(factors[j].gone)
            jointly = _either(jointly, load(factors[j].others_gone))
            if j != i:
                jointly = _either(jointly, load(factors[j].gone))
        total = total + model.kinds[i].count * pairs * (jointly / separately)
    return lane_sum(total)


cdef inline vec _touching(const Model* model, int i) noexcept nogil:
    """The density of either end of any interval of a kind, over the chance that it covers."""
    cdef const Factors* factors = <Factors*> model.scratch + i
    return model.kinds[i].count * (_exp(load(factors.log_start)) + _exp(load(factors.log_end)))


cdef inline double _add_faces(Model* model, vec log_all, int narrowest) noexcept nogil:
    """Add the nodes to the faces and corners. Returns a bound on the sum of all the corners.

    One interval may be a mere point, whose huge rates must stay out of its own faces.
    """
    cdef const Factors* factors = <Factors*> model.scratch
    cdef Py_ssize_t size = model.size, i, j, k
    cdef vec face, rates = splat(0), with_narrowest = splat(0), bound = splat(0)
    if model.departure:
        for k in range(size):
            if k != narrowest:
                rates = rates + _touching(model, k)
        with_narrowest = rates + _touching(model, narrowest) if narrowest >= 0 else rates
    for i in range(size):
        for j in range(size):
            if not _pair_count(model, i, j):
                continue
            face = _exp(log_all + load(factors[i].log_start) + load(factors[j].log_end))
            model.faces[i * size + j] += lane_sum(face)
            bound = bound + _pair_count(model, i, j) * _pair_sd(model, i, j) * face * (
                rates if narrowest == i or narrowest == j else with_narrowest
            )
            if model.corners != NULL:
                for k in range(size):
                    model.corners[(i * size + j) * size + k] += lane_sum(
                        face * _exp(load(factors[k].log_end))
                    )
                    model.corners[(j * size + i) * size + k] += lane_sum(
                        face * _exp(load(factors[k].log_start))
                    )
    return lane_sum(bound)


cdef int _narrowest(const Model* model) noexcept nogil:
    """The kind with the narrowest interval, if it is a single group."""
    cdef int i, best = 0
    for i in range(model.size):
        if model.kinds[i].width < model.kinds[best].width:
            best = i
    return best if model.kinds[best].count == 1 else -1


cdef inline int _add_nodes(
    Model* model, double factor, double origin, double first, double step, Mass* mass, Sums* sums
) except -1 nogil:
    """Add the nodes from origin + first * step on. The first of all set an infinite scale."""
    cdef vec x = (first + load(OFFSETS)) * step
    cdef vec log_all = _set_factors(model, factor, origin, x, mass.outside)
    if mass.scale == INFINITY:
        mass.scale = lane_max(_log_inside_top(model, log_all))
    log_all = log_all - mass.scale
    sums.value += _outside(model, mass.scale) if mass.outside else _inside(model, log_all)
    sums.corners += _add_faces(model, log_all, _narrowest(model))
    return spend(&model.meter, model.size * (100.0 + 10 * model.size))


cdef int _integrate_inside(Model* model, double factor, Mass* mass, Sums* sums) except -1 nogil:
    """Outwards from where the intervals meet most easily, until a bound on (1) is negligible."""
    cdef double origin, step = step_of(model), slope, curvature, first, log_bound = 0, least = 0
    cdef double fall = least_fall(model, factor, &origin), log_cover, floor
    cdef int i, side
    if not fall < FARTHEST:
        mass.scale, sums.value = -fall, 1
        mass.error = 1e3 * model.groups
        return 0
    for i in range(model.size):
        log_cover = min(log(factor * model.kinds[i].width / model.kinds[i].sd) - LOG_ROOT_TWO_PI, 0)
        log_bound += model.kinds[i].count * log_cover
        least = min(least, log_cover + log(model.kinds[i].sd / step))
    mass.scale, mass.error = INFINITY, -4 * DBL_EPSILON * (log_bound + least)
    for side in range(1, -2, -2):
        first = side < 0
        while True:
            _add_nodes(model, factor, origin, first, side * step, mass, sums)
            first += WIDTH
            floor = mass.scale + log(sums.value * step) - DEPTH - log(model.groups)
            fall = _fall(model, factor, origin + first * side * step, &slope, &curvature)
            if not log_bound - least - fall > floor:
                break
    return 0


cdef int _integrate_outside(Model* model, double factor, Mass* mass, Sums* sums) except -1 nogil:
    """Over the nodes at which any one pair's parting matters."""
    cdef double nearest = factor * nearest_face(model), step = step_of(model)
    cdef double low = INFINITY, high = -INFINITY, room, distance, centre, reach, share
    cdef const Kind* kinds = model.kinds
    cdef int i, j
    for i in range(model.size):
        for j in range(model.size):
            distance = factor * _distance(model, i, j)
            room = 2 * (DEPTH + log(1 + nearest)) - (distance - nearest) * (distance + nearest)
            if room > 0 and _pair_count(model, i, j):
                share = kinds[i].sd / _pair_sd(model, i, j)
                centre = factor * kinds[i].left + share * kinds[i].sd * distance
                reach = share * kinds[j].sd * sqrt(room)
                low, high = min(low, centre - reach), max(high, centre + reach)
                if centre + reach > factor * kinds[j].right:  # j is gone, and i alone decides
                    reach = kinds[i].sd * hypot(sqrt(room), distance)
                    high = max(high, factor * kinds[i].left + reach)
    mass.scale = log_cdf(-nearest)
    cdef double first = 0
    while low + first * step < high:
        _add_nodes(model, factor, low, first, step, mass, sums)
        first += WIDTH
    return 0


cdef bint _faces_are_apart(const Model* model, double nearest) noexcept nogil:
    """Whether crossing two faces is negligible beside crossing one."""
    cdef double least = INFINITY, most = 0
    cdef int i
    for i in range(model.size):
        least, most = min(least, model.kinds[i].sd), max(most, model.kinds[i].sd)
    cdef double strongest = 1 / (1 + (least / most) ** 2)
    return nearest * nearest * (1 - strongest) > 2 * (1 + strongest) * (DEPTH + log(model.groups))


cdef double _add_each_face(Model* model, double factor, double scale) noexcept nogil:
    """The sum of the chances of crossing each face."""
    cdef double distance, total = 0
    cdef int i, j
    for i in range(model.size):
        for j in range(model.size):
            if _pair_count(model, i, j):
                distance = factor * _distance(model, i, j)
                total += _pair_count(model, i, j) * exp(log_cdf(-distance) - scale)
                model.faces[i * model.size + j] = (
                    exp(log_density(distance) - scale) / _pair_sd(model, i, j)
                )
    return total


cdef Mass on_side(Mass mass, bint outside) noexcept nogil:
    if mass.outside == outside:
        return mass
    cdef double unit = exp(mass.scale)
    return Mass(
        outside, 0, 1 - unit * mass.value, unit * mass.error + 0.5 * DBL_EPSILON, unit * mass.slope
    )


cdef int normal_mass(Model* model, double factor, Mass* mass) except -1 nogil:
    """Under a factor on all limits: the complement if that is surely below 1/2, or else P."""
    cdef Py_ssize_t size = model.size, i, j
    cdef double nearest = factor * nearest_face(model), weight = step_of(model)
    cdef double surface = 0, widest = 0, face
    cdef Sums sums = Sums(0, 0)
    mass[0] = Mass(union_bound(model, factor) < 0.5, 0, 0, 0, 0)
    memset(model.faces, 0, size * size * sizeof(double))
    if model.corners != NULL:
        memset(model.corners, 0, size * size * size * sizeof(double))
    if not mass.outside:
        _integrate_inside(model, factor, mass, &sums)
    elif _faces_are_apart(model, nearest):
        mass.scale, weight = log_cdf(-nearest), 1
        sums.value = _add_each_face(model, factor, mass.scale)
    else:
        _integrate_outside(model, factor, mass, &sums)
    if not mass.scale > -INFINITY:
        memset(model.faces, 0, size * size * sizeof(double))
        mass[0] = Mass(mass.outside, 0, 0, 0, 0)
        return 0
    for i in range(size):
        widest = max(widest, model.kinds[i].sd)
        for j in range(size):
            face = _pair_count(model, i, j) * _pair_sd(model, i, j) * model.faces[i * size + j]
            surface += face
            mass.slope += face * factor * _distance(model, i, j) if face else 0
    mass.value, mass.scale = sums.value, mass.scale + log(weight)
    mass.error += DBL_EPSILON * (8 + 2 * model.groups + 3 * fabs(mass.scale))
    # By Plackett's identity, a corner's density is the derivative in a correlation.
    face = factor * model.misfit * surface
    if model.departure:
        face += model.departure * widest * sums.corners
    face /= mass.value
    mass.error = mass.value * (mass.error + (expm1(face) if face < 30 else 1e13 * face))
    return 0
