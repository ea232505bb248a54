"""The Filonized fractional FFT step of Craig's technical note, section 2.

The transform of the source's cubic interpolant is a fractional FFT times Filon's weight, plus edge
terms. It is damped by exp(-sigma^2 t^2 / 2) and inverted by a second fractional FFT. The number of
frequencies is g_n blocks, with g_n about 1 / (2 sigma) as in the note; but a block has 64 and not
G, which is enough to put the aliases beyond the normal's tails.

Each fractional FFT is cut into tiles (Bailey and Swarztrauber 1991), so that those of many grids
are rows of one length and scipy.fft takes them in one call.
"""

import numpy as np
from scipy.fft import fft, ifft

from libc.math cimport INFINITY, M_PI, ceil, cos, exp, sin
from libc.string cimport memset

from orthants._numerics.lanes cimport WIDTH, splat, store, vec
from orthants.engines.craig._filter cimport (
    TERMS, Grid, Shape, counting_from, edge_shape, interior_shape
)

cdef enum:
    LENGTH = 256  # of a row
    FREQUENCIES = 64  # in a tile
    PLACES = 192  # in a tile
    MOST_BLOCKS = 512  # of frequencies, in all waiting transfers

cdef double REACH = 8.8  # exp(-REACH^2 / 2) is below rounding
cdef double SERIES_TO = 0.5  # Filon's angle below which the closed form cancels


cdef void chirp(
    double a, double b, double c, Py_ssize_t count, double* cosines, double* sines
) noexcept nogil:
    """Of the angles a + b j + c j^2."""
    cdef double per_turn = 0.5 / M_PI
    cdef vec j, x, square, real, imaginary
    cdef Py_ssize_t k
    cdef int n
    for k in range((count + WIDTH - 1) // WIDTH):
        j = counting_from(k * WIDTH)
        x = a * per_turn + j * (b * per_turn + j * (c * per_turn))
        x = (x - ((x + 6755399441055744.0) - 6755399441055744.0)) * (M_PI / 2)
        # Taylor's series for a quarter of the angle, within pi / 4, then two doublings.
        square = x * x
        real = imaginary = splat(1)
        for n in range(16, 0, -2):
            real = 1.0 - square * (1.0 / (n * (n - 1))) * real
            imaginary = 1.0 - square * (1.0 / (n * (n + 1))) * imaginary
        imaginary = imaginary * x
        for _ in range(2):
            real, imaginary = (real - imaginary) * (real + imaginary), 2.0 * real * imaginary
        store(cosines + k * WIDTH, real)
        store(sines + k * WIDTH, imaginary)


cdef double complex shape_transform(const Shape* shape, double angle) noexcept nogil:
    """The integral of shape(u) exp(i angle u)."""
    cdef double even = shape.moments[TERMS - 1], odd = 0, square = angle * angle
    cdef double complex total = 0, by_parts
    cdef const double* jump
    cdef int k
    if square <= SERIES_TO * SERIES_TO:
        for k in range(TERMS - 3, -1, -2):
            even, odd = shape.moments[k] - square * even, shape.moments[k + 1] - square * odd
        return even + 1j * (angle * odd)
    for k in range(5):
        jump = shape.jumps[k]
        by_parts = (jump[3] / square - jump[1]) / square
        by_parts = by_parts + 1j * ((jump[0] - jump[2] / square) / angle)
        total = total + by_parts * turn((k - 2) * angle)
    return total


cdef inline double complex turn(double angle) noexcept nogil:
    return cos(angle) + 1j * sin(angle)


cdef inline double period(const Transfer* transfer) noexcept nogil:
    cdef const Grid* source = &transfer.source
    cdef const Grid* target = &transfer.target
    cdef double apart = max(target.end - source.start, source.end - target.start)
    return apart + 2 * source.spacing + REACH * transfer.sigma


cdef inline double frequencies_needed(const Transfer* transfer) noexcept nogil:
    return ceil(REACH / transfer.sigma * period(transfer) / (2 * M_PI))


cdef double fourier_work(const Transfer* transfer) noexcept nogil:
    """Roughly, in processor cycles; infinite where g_n is too large."""
    cdef double count = frequencies_needed(transfer), g = ceil(count / FREQUENCIES)
    cdef double rows = (transfer.source.count + transfer.target.count) // PLACES + 2
    return (g * rows + 4) * 6000 + count * 250 if g <= MOST_BLOCKS else INFINITY


cdef void filonize(const Transfer* transfer, Points spectrum) noexcept nogil:
    """From sums over the source's points to the terms of the inverse transform."""
    cdef const Grid* source = &transfer.source
    cdef double complex* values = <double complex*> spectrum.values
    cdef double complex value
    cdef double scale = transfer.factor * source.spacing * spectrum.spacing / M_PI, t, angle
    cdef Shape first, last
    cdef Py_ssize_t k
    edge_shape(source, False, &first)
    edge_shape(source, True, &last)
    for k in range(spectrum.count):
        t = spectrum.start + k * spectrum.spacing
        angle = t * source.spacing
        value = values[k] * shape_transform(interior_shape(), angle).real
        if transfer.edged[0]:
            value = value + shape_transform(&first, angle)
        if transfer.edged[1]:
            value = value + shape_transform(&last, -angle) * turn(angle * (source.count - 1))
        values[k] = value * (scale * exp(-0.5 * (transfer.sigma * t) ** 2))


cdef inline Points block(Points points, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    points.start += first * points.spacing
    points.values += first * points.stride
    points.count = min(size, points.count - first)
    return points


cdef void write_kernel(
    double* row, double alpha, Py_ssize_t inputs, Py_ssize_t outputs
) noexcept nogil:
    """exp(-i alpha d^2 / 2) at each lag d from an input to an output, wrapped around."""
    cdef double cosines[PLACES]
    cdef double sines[PLACES]
    cdef Py_ssize_t d
    chirp(0, 0, -0.5 * alpha, max(inputs, outputs), cosines, sines)
    memset(row, 0, 2 * LENGTH * sizeof(double))
    for d in range(outputs):
        row[2 * d], row[2 * d + 1] = cosines[d], sines[d]
    for d in range(1, inputs):
        row[2 * (LENGTH - d)], row[2 * (LENGTH - d) + 1] = cosines[d], sines[d]


cdef void write_inputs(double* row, Points source, Points target) noexcept nogil:
    cdef double cosines[PLACES]
    cdef double sines[PLACES]
    cdef const double* values = source.values
    cdef double alpha = source.spacing * target.spacing
    cdef Py_ssize_t j
    chirp(0, source.spacing * target.start, 0.5 * alpha, source.count, cosines, sines)
    if source.is_complex:
        for j in range(source.count):
            row[2 * j] = values[2 * j] * cosines[j] - values[2 * j + 1] * sines[j]
            row[2 * j + 1] = values[2 * j] * sines[j] + values[2 * j + 1] * cosines[j]
    else:
        for j in range(source.count):
            row[2 * j] = values[j * source.stride] * cosines[j]
            row[2 * j + 1] = values[j * source.stride] * sines[j]
    memset(row + 2 * source.count, 0, 2 * (LENGTH - source.count) * sizeof(double))


cdef void multiply_rows(double* row, const double* kernel) noexcept nogil:
    cdef double real, imaginary
    cdef int k
    for k in range(LENGTH):
        real = row[2 * k] * kernel[2 * k] - row[2 * k + 1] * kernel[2 * k + 1]
        imaginary = row[2 * k] * kernel[2 * k + 1] + row[2 * k + 1] * kernel[2 * k]
        row[2 * k], row[2 * k + 1] = real, imaginary


cdef void add_outputs(const double* row, const Tile* tile) noexcept nogil:
    cdef double cosines[PLACES]
    cdef double sines[PLACES]
    cdef Points out = tile.out
    cdef double alpha = tile.in_spacing * out.spacing, start = tile.in_start
    cdef Py_ssize_t m
    chirp(start * out.start, start * out.spacing, 0.5 * alpha, out.count, cosines, sines)
    if out.is_complex:
        for m in range(out.count):
            out.values[2 * m] += (row[2 * m] * cosines[m] - row[2 * m + 1] * sines[m]) / LENGTH
            out.values[2 * m + 1] += (row[2 * m] * sines[m] + row[2 * m + 1] * cosines[m]) / LENGTH
    else:
        for m in range(out.count):
            out.values[m] += (row[2 * m] * cosines[m] - row[2 * m + 1] * sines[m]) / LENGTH


cdef class Fourier:
    """Collects transfers; their targets are complete after `finish`."""

    def __cinit__(self):
        cdef double complex[:, ::1] batch = np.empty((MOST_ROWS, LENGTH), complex)
        cdef double[::1] spectra = np.empty(2 * FREQUENCIES * MOST_BLOCKS)
        self.batch, self.rows = batch.base, <double*> &batch[0, 0]
        self.storage, self.spectra = spectra.base, &spectra[0]

    cdef int add(self, const Transfer* transfer) except -1 nogil:
        cdef const Grid* source = &transfer.source
        cdef Py_ssize_t count = <Py_ssize_t> frequencies_needed(transfer)
        cdef double spacing = 2 * M_PI / period(transfer)
        if (
            self.transfer_count == MOST_TRANSFERS
            or self.frequency_count + count > FREQUENCIES * MOST_BLOCKS
        ):
            self.finish()
        # The midpoints of the positive frequencies; the negative ones are their conjugates.
        cdef Points spectrum = Points(
            spacing / 2, spacing, self.spectra + 2 * self.frequency_count, count, 2, True
        )
        memset(spectrum.values, 0, 2 * count * sizeof(double))
        self.transfers[self.transfer_count] = transfer[0]
        self.frequencies[self.transfer_count] = spectrum
        self.transfer_count += 1
        self.frequency_count += count
        return self.transform(
            Points(0, source.spacing, source.values, source.count, source.stride, False), spectrum
        )

    cdef int finish(self) except -1 nogil:
        cdef const Grid* target
        cdef double start
        cdef int k
        self.flush()
        for k in range(self.transfer_count):
            filonize(&self.transfers[k], self.frequencies[k])
            target = &self.transfers[k].target
            start = self.transfers[k].source.start - target.start
            self.transform(
                self.frequencies[k],
                Points(start, -target.spacing, target.values, target.count, 1, False),
            )
        self.transfer_count = self.frequency_count = 0
        return self.flush()

    cdef int transform(self, Points source, Points target) except -1 nogil:
        """Queue the sums of source(x) exp(i x y), to be added to target(y)."""
        cdef Py_ssize_t inputs = min(FREQUENCIES if source.is_complex else PLACES, source.count)
        cdef Py_ssize_t outputs = min(FREQUENCIES if target.is_complex else PLACES, target.count)
        cdef Points given, out
        cdef Py_ssize_t j, m
        cdef int kernel = -1
        for j in range((source.count + inputs - 1) // inputs):
            given = block(source, j * inputs, inputs)
            for m in range((target.count + outputs - 1) // outputs):
                if self.row_count + 2 > MOST_ROWS:
                    self.flush()
                    kernel = -1
                if kernel < 0:
                    kernel = self.tiles[self.row_count].kernel = self.row_count
                    write_kernel(
                        self.rows + 2 * LENGTH * kernel, source.spacing * target.spacing, inputs,
                        outputs
                    )
                    self.row_count += 1
                out = block(target, m * outputs, outputs)
                self.tiles[self.row_count] = Tile(out, given.start, given.spacing, kernel)
                write_inputs(self.rows + 2 * LENGTH * self.row_count, given, out)
                self.row_count += 1
        return 0

    cdef int flush(self) except -1 nogil:
        """Convolve each waiting row with its chirp."""
        cdef int k
        if self.row_count == 0:
            return 0
        self.run_fft(False)
        for k in range(self.row_count):
            if self.tiles[k].kernel != k:
                multiply_rows(
                    self.rows + 2 * LENGTH * k, self.rows + 2 * LENGTH * self.tiles[k].kernel
                )
        self.run_fft(True)
        for k in range(self.row_count):
            if self.tiles[k].kernel != k:
                add_outputs(self.rows + 2 * LENGTH * k, &self.tiles[k])
        self.row_count = 0
        return 0

    cdef int run_fft(self, bint inverse) except -1 nogil:
        with gil:
            rows = self.batch[:self.row_count]
            if inverse:
                result = ifft(rows, norm="forward", overwrite_x=True, workers=1)
            else:
                result = fft(rows, overwrite_x=True, workers=1)
            if result.base is not self.batch:  # SciPy works in place, but does not promise to
                rows[...] = result
        return 0
