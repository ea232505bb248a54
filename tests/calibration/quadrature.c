/* The integrals behind truth.py, in extended precision. They share nothing with the library.
 * Every exported function takes one array of arguments and writes one number. */
#include <math.h>
#include <stdlib.h>

typedef long double real;
typedef real (*Integrand)(real x, const real *arguments);

enum { NODES = 16, MOST = 32, TERMS = 12, PER_UNIT = 64, TABULATED = 10 };
static const real PI = 3.14159265358979323846264338327950288L;
static const real ROOT_HALF = 0.70710678118654752440084436210484904L;
static const real PEAK = 0.39894228040143267793994605993438187L;
static real node[NODES], weight[NODES], taylor[TABULATED * PER_UNIT + 1][TERMS];

static real density(real x) { return PEAK * expl(-x * x / 2); }

__attribute__((constructor)) static void make_tables(void) {
    for (int k = 0; k < NODES; k++) { /* Newton's method on the Legendre polynomial */
        real x = cosl(PI * (k + 0.75L) / (NODES + 0.5L)), slope = 0;
        for (int step = 0; step < 8; step++) {
            real before = 1, value = x;
            for (int n = 2; n <= NODES; n++) {
                real next = ((2 * n - 1) * x * value - (n - 1) * before) / n;
                before = value, value = next;
            }
            slope = NODES * (before - x * value) / ((1 - x) * (1 + x));
            x -= value / slope;
        }
        node[k] = x, weight[k] = 2 / ((1 - x) * (1 + x) * slope * slope);
    }
    for (int k = 0; k <= TABULATED * PER_UNIT; k++) { /* of P(Z > x): quicker than erfcl */
        real x = (real)k / PER_UNIT, *c = taylor[k];
        c[0] = erfcl(x * ROOT_HALF) / 2, c[1] = -density(x);
        for (int n = 2; n < TERMS; n++)
            c[n] = -(x * (n - 1) * c[n - 1] + (n - 2) * c[n - 2]) / (n * (n - 1));
    }
}

/* P(Z > x) */
static real tail(real x) {
    if (x < 0) return x < -TABULATED ? 1 : 1 - tail(-x);
    if (x > TABULATED) return x > 152 ? 0 : erfcl(x * ROOT_HALF) / 2;
    int k = (int)((double)x * PER_UNIT + 0.5);
    real offset = x - (real)k / PER_UNIT, sum = 0;
    for (int n = TERMS - 1; n >= 0; n--) sum = sum * offset + taylor[k][n];
    return sum;
}

/* P(lower <= Z <= upper), where width is their difference before rounding. */
static real interval(real lower, real upper, real width) {
    real centre = (lower + upper) / 2, half = width / 2;
    if (width * (1 + fabsl(centre)) < 0.25) { /* the density's series in Hermite polynomials */
        real before = 0, term = 1, sum = 1;
        for (int n = 1; n <= 18; n++) {
            real next = half * (centre * term - half * before) / n;
            before = term, term = next;
            if (n % 2 == 0) sum += term / (n + 1);
        }
        return width * density(centre) * sum;
    }
    return lower > -upper ? tail(lower) - tail(upper) : tail(-upper) - tail(-lower);
}

static real gauss(Integrand f, const real *arguments, real a, real b) {
    real half = (b - a) / 2, sum = 0;
    for (int k = 0; k < NODES; k++) sum += weight[k] * f(a + half * (1 + node[k]), arguments);
    return half * sum;
}

static real bisect(Integrand f, const real *arguments, real a, real b, real whole, real tolerance,
                   int depth) {
    real middle = (a + b) / 2;
    real left = gauss(f, arguments, a, middle), right = gauss(f, arguments, middle, b);
    if (depth == 0 || fabsl(left + right - whole) <= tolerance) return left + right;
    return bisect(f, arguments, a, middle, left, tolerance, depth - 1) +
           bisect(f, arguments, middle, b, right, tolerance, depth - 1);
}

static int ascending(const void *a, const void *b) {
    return (*(const real *)a > *(const real *)b) - (*(const real *)a < *(const real *)b);
}

/* The integral of a positive f from a to b, on panels that start from the given breaks. */
static real integrate(Integrand f, const real *arguments, real a, real b, real *breaks, int count) {
    real first[count + 1], rough = 0, sum = 0;
    int ends = 0;
    for (int k = 0; k < count; k++)
        if (a < breaks[k] && breaks[k] < b) breaks[ends++] = breaks[k];
    qsort(breaks, ends, sizeof(real), ascending);
    for (int pass = 0; pass < 2; pass++)
        for (int k = 0; k <= ends; k++) {
            real left = k ? breaks[k - 1] : a, right = k < ends ? breaks[k] : b;
            if (pass == 0) rough += first[k] = left < right ? gauss(f, arguments, left, right) : 0;
            else if (first[k] > 1e-30L * rough)
                sum += bisect(f, arguments, left, right, first[k], 1e-17L * rough, 7);
        }
    return sum;
}

/* Factors. The arguments are p, the number of factors, and a Variable for each coordinate. */

typedef struct { real lower, upper, width, sd, loading[3]; } Variable;

static real given_factors(const real *factors, const real *arguments) {
    const Variable *v = (const Variable *)(arguments + 2);
    real product = 1;
    for (int j = 0, p = arguments[0], count = arguments[1]; j < p && product > 0; j++, v++) {
        real mean = 0, inverse = 1 / v->sd;
        for (int k = 0; k < count; k++) mean += v->loading[k] * factors[k];
        product *= interval((v->lower - mean) * inverse, (v->upper - mean) * inverse,
                            v->width * inverse);
    }
    return product;
}

static real at_factor(real x, const real *arguments) {
    return density(x) * given_factors(&x, arguments);
}

void one_factor(const real *arguments, real *result) {
    const Variable *v = (const Variable *)(arguments + 2);
    int p = arguments[0], count = 0;
    real left = -200, right = 200, mode = 0, sharpest = 1, breaks[10 * MOST + 64];
    for (int step = 0; step < 64; step++) { /* the likeliest point of the box is near the mode */
        real slope = mode = (left + right) / 2;
        for (int j = 0; j < p; j++) {
            real mean = v[j].loading[0] * mode;
            real nearest = mean < v[j].lower ? v[j].lower : mean > v[j].upper ? v[j].upper : mean;
            slope += v[j].loading[0] * (mean - nearest) / (v[j].sd * v[j].sd);
        }
        *(slope > 0 ? &right : &left) = mode;
    }
    for (int j = 0; j < p; j++) {
        real step = v[j].sd / fabsl(v[j].loading[0]);
        sharpest = fminl(sharpest, step);
        for (int k = -2; k <= 2 && step < 0.1; k++) {
            breaks[count++] = v[j].lower / v[j].loading[0] + 5 * k * step;
            breaks[count++] = v[j].upper / v[j].loading[0] + 5 * k * step;
        }
    }
    breaks[count++] = mode;
    for (real offset = 3 * sharpest; offset < 12; offset *= 3)
        breaks[count++] = mode - offset, breaks[count++] = mode + offset;
    *result = integrate(at_factor, arguments, mode - 13, mode + 13, breaks, count);
}

static real over_lattice(const real *arguments, real *factors, int k, real room) {
    if (k == arguments[1]) return given_factors(factors, arguments);
    const Variable *v = (const Variable *)(arguments + 2);
    real curvature = 1, sum = 0;
    for (int j = 0; j < arguments[0]; j++)
        curvature += v[j].loading[k] * v[j].loading[k] / (v[j].sd * v[j].sd);
    real step = 0.64L / sqrtl(curvature); /* the rule errs by exp(-2 pi^2 / 0.64^2) */
    for (int last = sqrtl(fmaxl(room, 0)) / step, n = -last; n <= last; n++) {
        real x = factors[k] = n * step;
        sum += density(x) * over_lattice(arguments, factors, k + 1, room - x * x);
    }
    return step * sum;
}

/* The trapezoid rule, for moderate loadings and limits. */
void several_factors(const real *arguments, real *result) {
    real factors[3];
    *result = over_lattice(arguments, factors, 0, 96);
}

/* P(the range of n standard normals <= width), by where the least is. Arguments: n, width. */

static real at_least(real x, const real *arguments) {
    real within = interval(x, x + arguments[1], arguments[1]), product = arguments[0] * density(x);
    for (int k = 1; k < arguments[0]; k++) product *= within;
    return product;
}

void normal_range(const real *arguments, real *result) {
    real breaks[] = {-6, -3, -1.5, 0, 1.5, 3};
    *result = integrate(at_least, arguments, -11, 11, breaks, 6);
}

/* The integral over the angle that an edge subtends, of the mass beyond it. The point of the edge
 * is h sinh(u) from the foot of the perpendicular. Arguments: h, the two ends, the length, df
 * (infinite for a normal), and the height of the edge's face in space (zero in the plane). */

static real beyond_edge(real u, const real *arguments) {
    real df = arguments[4], height = arguments[5], growth = expl(u);
    real secant = (growth + 1 / growth) / 2, radius = arguments[0] * secant;
    if (height) {
        radius = sqrtl(radius * radius + height * height);
        return tail(radius) * height / (radius * secant);
    }
    return expl(isinf(df) ? -radius * radius / 2 : -df / 2 * log1pl(radius * radius / df)) / secant;
}

static real along_edge(real offset, const real *arguments) {
    real h = arguments[0], x = arguments[1] + offset;
    return beyond_edge(asinhl(x / h), arguments) / hypotl(h, x);
}

void edge(const real *arguments, real *result) {
    real radius = hypotl(arguments[0], arguments[1]);
    if (arguments[3] * (radius + 2 / radius) < 1) { /* so short that its ends would cancel */
        *result = gauss(along_edge, arguments, 0, arguments[3]) / (2 * PI);
        return;
    }
    real a = asinhl(arguments[1] / arguments[0]), b = asinhl(arguments[2] / arguments[0]);
    real peak = a > 0 ? a : b < 0 ? b : 0, breaks[160];
    real last = isinf(arguments[4]) ? acoshl(coshl(peak) + 11 / arguments[0]) : INFINITY;
    int count = 0;
    last = fminl(last, fabsl(peak) + 47);
    breaks[count++] = peak;
    for (real offset = fminl(1, last - fabsl(peak)) / 2; offset < 47; offset *= 2)
        breaks[count++] = peak - offset, breaks[count++] = peak + offset;
    *result = integrate(beyond_edge, arguments, fmaxl(a, -last), fminl(b, last), breaks, count);
    *result /= 2 * PI;
}

void upper_tail(const real *arguments, real *result) { *result = tail(arguments[0]); }

/* Plackett's (1954) reduction. With the last variable's covariances multiplied by t, dP/dt is a sum
 * over its pairs' corners, of their density times a probability in two dimensions fewer. */

typedef struct { int p; real lower[8], upper[8], cov[8][8]; } Box;

/* Condition on variable j being x, drop it, and return its density there. */
static real condition(const Box *old, int j, real x, Box *new) {
    real inverse = 1 / old->cov[j][j];
    new->p = old->p - 1;
    for (int a = 0; a < new->p; a++) {
        int i = a + (a >= j);
        real slope = old->cov[i][j] * inverse;
        new->lower[a] = old->lower[i] - slope * x, new->upper[a] = old->upper[i] - slope * x;
        for (int b = 0; b < new->p; b++)
            new->cov[a][b] = old->cov[i][b + (b >= j)] - slope * old->cov[j][b + (b >= j)];
    }
    return x * x * inverse > 200 ? 0 : PEAK * sqrtl(inverse) * expl(-x * x * inverse / 2);
}

static real reduce(const Box *box) {
    if (box->p == 0) return 1;
    int last = box->p - 1;
    real sd = sqrtl(box->cov[last][last]);
    real alone = interval(box->lower[last] / sd, box->upper[last] / sd, INFINITY), sum = 0;
    if (last == 0) return alone;
    Box moved = *box, one, two = *box;
    while (two.p > 1) one = two, condition(&one, 0, 0, &two);
    /* The matrix is singular where t times the multiple correlation is 1, so that is tanh(u). */
    real multiple = sqrtl(fmaxl(1 - two.cov[0][0] / (sd * sd), 0)), span = atanhl(multiple);
    int panels = ceill(span / 0.75L);
    for (int k = 0; k < panels * NODES; k++) {
        real half = span / (2 * panels), t = tanhl(half * (k / NODES * 2 + 1 + node[k % NODES]));
        real rate = 0;
        for (int j = 0; j < last; j++)
            moved.cov[j][last] = moved.cov[last][j] = box->cov[j][last] * t / multiple;
        for (int side = 0; side < 2; side++) {
            real x = side ? box->lower[last] : box->upper[last];
            real outer = isinf(x) ? 0 : condition(&moved, last, x, &one);
            for (int face = 0; face < 2 * last && outer; face++) {
                real y = face % 2 ? one.lower[face / 2] : one.upper[face / 2];
                real both = isinf(y) ? 0 : outer * condition(&one, face / 2, y, &two);
                if (both)
                    rate += (side == face % 2 ? both : -both) * box->cov[face / 2][last] * reduce(&two);
            }
        }
        sum += half * weight[k % NODES] * (1 - t) * (1 + t) / multiple * rate;
    }
    moved.p = last;
    return alone * reduce(&moved) + sum;
}

/* Arguments: p, the lower limits, the upper limits, the covariance matrix. */
void plackett(const real *arguments, real *result) {
    Box box = {.p = arguments[0]};
    for (int i = 0, p = box.p; i < p; i++) {
        box.lower[i] = arguments[1 + i], box.upper[i] = arguments[1 + p + i];
        for (int j = 0; j < p; j++) box.cov[i][j] = arguments[1 + (2 + i) * p + j];
    }
    *result = reduce(&box);
}
