"""Sum a growing box's series, for the normal or the t and under any factor on the limits.

With the radius S and n = k + m, the probability is the sum of a_m factor^n W_n, where

    W_n = E S^n exp(-y S^2 / 2),   y = rate factor^2,   W_(n+2) / W_n = (df + n) / (df + y).   (3)

Once the children's terms in (2) are negligible, the root's own recurrence supplies the rest.
"""

from libc.math cimport INFINITY, exp, fabs, frexp, ldexp, log1p, sqrt

from orthants.engines.sweep._box_faces cimport count_bits
from orthants.engines.sweep._box_plan cimport Box

cdef double NEGLIGIBLE = 2e-17
cdef double LEAST_SHARE = 2e-16
cdef double LOOSEST = 1e-3  # a value below abseps still deserves two digits


cdef double _mean_radius(double df) noexcept nogil:
    """E S, by Stirling's series for Gamma(x + 1/2) / Gamma(x)."""
    cdef double x = 0.5 * df, product = 1, q
    while x < 16:
        product *= x / (x + 0.5)
        x += 1
    q = 1 / (x * x)
    q = ((((q * (691.0 / 180224) - 31.0 / 18432) * q + 17.0 / 14336) * q - 1.0 / 640) * q
         + 1.0 / 192) * q - 0.125
    return product * sqrt(2 * x / df) * exp(q / x)


cdef inline double _weight_ratio(double n, double y, double df) noexcept nogil:
    return (df + n) / (df + y) if df < INFINITY else 1


cdef inline double _share_lost(double df, double x) noexcept nogil:
    """What rounding takes from df + x, as a share of it. It has one sign for many steps of (3)."""
    cdef double total = df + x
    return (min(df, x) - (total - max(df, x))) / total if df < INFINITY else 0


cdef inline double _first_weights(int k, double factor, double y, double df,
                                  double* weight) noexcept nogil:
    """W_k and factor W_(k+1), in units of W_0, whose logarithm is returned."""
    cdef int n
    weight[0] = 1
    weight[1] = _mean_radius(df) * sqrt(df / (df + y)) if df < INFINITY else 1
    for n in range(k):
        weight[0], weight[1] = weight[1], weight[0] * _weight_ratio(n, y, df)
    weight[1] *= factor
    return -0.5 * df * log1p(y / df) if df < INFINITY else -0.5 * y


cdef class Sum:
    def __cinit__(self, Series series):
        self.series = series

    cdef int _extend(self, double share) except -1 nogil:
        cdef int m, at = self.series.count // ORDERS
        self.series.advance(share)
        if at < MOST_PASSES:
            self.exponent[at] = self.series.exponent
            for m in range(ORDERS):
                self.root[at][m] = self.series.coefficient(0, 0, m)
                self.gross[at][m] = 0 if self.series.step.box.folded else self._gross(m)
        if self.slopes_for != NULL:
            self._add_slopes()
        return 0

    cdef double _gross(self, int m) noexcept nogil:
        """Faces that move inward can cancel the others for a while, long before either dies."""
        cdef const Box* box = self.series.step.box
        cdef double total = 0
        cdef int j
        for j in range(box.single):
            total += fabs(box.top[j] * self.series.coefficient(1u << j, 0, m - 1))
        for j in range(box.single, box.p):
            total += fabs(box.top[j] * self.series.coefficient(1u << j, 0, m)) * box.per_unit[j]
            total += fabs(box.bottom[j] * self.series.coefficient(1u << j, 1, m)) * box.per_unit[j]
        return total

    cdef void _add_slopes(self) noexcept nogil:
        """At t = 1, the faces of one and of two variables are the derivatives."""
        cdef const Box* box = self.series.step.box
        cdef Row* row = self.slopes_for
        cdef double half_weight = exp(-0.25 * self.series.step.rate), total, last, term
        cdef double weight = ldexp(half_weight, self.series.exponent) * half_weight
        cdef unsigned held
        cdef int i, j, a, b, face, m
        self.last_slope_term = 0
        for i in range(box.p):
            for j in range(i + 1):
                held, a, b = 1u << i | 1u << j, box.variable[i], box.variable[j]
                for face in range(1 << count_bits(held >> box.single)):
                    total = last = 0
                    for m in range(ORDERS - 1, -1, -1):
                        term = self.series.coefficient(held, face, m)
                        total, last = total + term, last + fabs(term) * (m >= ORDERS - 2)
                    self.last_slope_term = max(self.last_slope_term, last * weight)
                    total *= weight * box.per_unit[i] * box.sign[i] * (1 - count_bits(face) % 2 * 2)
                    if i != j:
                        row.d_corr[a * box.p + b] += total * box.per_unit[j] * box.sign[j]
                        row.d_corr[b * box.p + a] = row.d_corr[a * box.p + b]
                    elif face or box.sign[i] < 0:
                        row.d_lower[a] += total
                    else:
                        row.d_upper[a] += total

    cdef int add_up(self, double factor, double df, double abseps, double releps,
                    Total* total) except -1 nogil:
        """Sum in units of factor^k, extending the series as needed. 0 if it is too long."""
        cdef const Box* box = self.series.step.box
        cdef int k = box.p - box.single, step = 1 + box.even, n = k, m, at = 0, odd = 0, shift
        cdef double square = factor * factor
        cdef double y = self.series.step.rate * square, unit = 0, reach = 0, allowed = 0
        cdef double least_share = min(max(self.share, LEAST_SHARE), LOOSEST), share = least_share
        # For even and for odd m: the next weight, and what the root alone makes of its last term.
        cdef double[2] weight, carried, carried_size
        cdef double[2] drift  # the share that each weight has lost to rounding
        cdef double lost_below = _share_lost(df, y), restored = 0
        cdef double log_first = _first_weights(k, factor, y, df, weight)
        cdef double term, increment, gross, ratio, recent = 0, earlier = INFINITY
        cdef double root_first = frexp(exp(0.5 * log_first), &shift)
        cdef int exponent = 2 * shift
        weight[0], weight[1] = weight[0] * root_first**2, weight[1] * root_first**2
        carried[0] = carried[1] = carried_size[0] = carried_size[1] = drift[0] = drift[1] = 0
        total[0] = Total(0, 0, 0, INFINITY, 0)
        while not total.truncation <= allowed:
            m = at % ORDERS
            if m == 0:
                if at == MOST_PASSES * ORDERS:
                    return 0
                if at == self.series.count:
                    if self.is_final and reach > 0 and carried_size[0] > 0:
                        share = least_share * fabs(total.value) * reach / carried_size[0]
                        share = min(max(share, least_share), LOOSEST)
                    self._extend(share)
                weight[0] = frexp(weight[0], &shift)
                weight[1], exponent = ldexp(weight[1], -shift), exponent + shift
                unit = ldexp(1, exponent + self.exponent[at // ORDERS])
            term = self.root[at // ORDERS][m] * weight[odd] * unit
            increment, ratio = term - carried[odd], _weight_ratio(n, y, df)
            gross = max(fabs(increment), self.gross[at // ORDERS][m] * weight[odd] * unit / n)
            carried_size[odd] += gross
            total.value += term
            restored += term * drift[odd]
            drift[odd] += _share_lost(df, n) - lost_below
            total.size += carried_size[odd]
            total.slope += n * increment
            weight[odd] *= square * ratio
            ratio *= y / (n + 2)
            carried[odd], carried_size[odd] = ratio * term, ratio * carried_size[odd]
            recent += gross
            if box.even or odd:
                # An increment is followed by a geometric series of terms, and by more increments.
                reach = 1 - max(ratio, y / (df + y))
                total.truncation = (recent + earlier) / (reach * reach) if reach > 0 else INFINITY
                allowed = max(0.25 * abseps, max(0.25 * releps, NEGLIGIBLE) * fabs(total.value))
                allowed = min(allowed, LOOSEST * fabs(total.value)) if total.value else -1
                earlier, recent = recent, 0
            at, n, odd = at + 1, n + step, (odd + step) % 2

        term = 0  # added last, so that its many small parts are not lost
        while carried_size[0] + carried_size[1] > 1e-3 * NEGLIGIBLE * total.size:
            ratio = _weight_ratio(n, y, df) * y / (n + 2)
            term += carried[odd]
            restored += carried[odd] * drift[odd]
            drift[odd] += _share_lost(df, n) - lost_below
            total.size += carried_size[odd]
            carried[odd], carried_size[odd] = ratio * carried[odd], ratio * carried_size[odd]
            n, odd = n + step, (odd + step) % 2
        total.value += term + restored
        # The logarithm of a t's first weight is rounded three times.
        total.roundings = sqrt(at) + (0 if df == INFINITY else 2 - 2 * log_first + 1.5 * y / df)
        if factor != 1:  # then y is rounded too
            total.roundings += 0.5 * y
        while self.slopes_for != NULL and self.last_slope_term > 8 * allowed:
            self._extend(share)
        total.truncation += least_share * total.size * self.series.drops
        return 1
