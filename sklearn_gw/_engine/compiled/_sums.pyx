"""Weighted sums in windows: under a block of weights, or straight from the places."""

from libc.string cimport memset

include "runs.pxi"


cdef extern from "weights.h" nogil:
    enum: BOXCAR
    void to_arcs(double *, Py_ssize_t, double)
    void weigh(int, const double *, Py_ssize_t, double, double *)

cdef extern from "algebra.h" nogil:
    enum: LANES
    Py_ssize_t list_weighted(const double *, Py_ssize_t, int *)
    void fetch(const double *, Py_ssize_t)
    void products(int, const double *, double *)
    void unpack(int, const double *, double *)
    void add_rows(const double *, Py_ssize_t, const double *, Py_ssize_t, int *, double *, double *)
    void add_weighted(int, const double *, Py_ssize_t, Py_ssize_t, const double *, double *)

# A tile's windows share the products of their rows.
cdef Py_ssize_t SMALLEST_TILE = 16, LARGEST_TILE = 64
# One that spans this many radii, and has this many rows, is better taken apart.
cdef double SCATTERED = 2.5
cdef Py_ssize_t MANY_ROWS = 1000


cdef aligned_zeros(Py_ssize_t n_rows, Py_ssize_t width):
    """``width`` is whole vectors, none of which then straddles a line of the cache."""
    spare = np.zeros(n_rows * width + LANES)
    cdef double[::1] view = spare
    cdef size_t start = (LANES - <size_t>&view[0] // 8 % LANES) % LANES
    return spare[start : start + n_rows * width].reshape(n_rows, width)


cdef class Collector:
    """Takes a chunk of a tile's rows, which stays in the nearest cache, and adds each window."""

    cdef int[::1] listed
    cdef Py_ssize_t chunk

    cdef void take(self, Py_ssize_t position, Py_ssize_t row) noexcept nogil:
        pass

    cdef void add(self, Py_ssize_t window, const double *weights, Py_ssize_t n) noexcept nogil:
        pass

    cdef void finish(self, Py_ssize_t first, Py_ssize_t n_windows) noexcept nogil:
        pass


cdef class Sums(Collector):
    """Sums z; or with one or two ``n_powers``, z z' under the weights and then their squares."""

    cdef const double[:, ::1] z
    cdef double[:, ::1] table, totals
    cdef double[:, :, ::1] out
    cdef int p, n_powers
    cdef Py_ssize_t width
    cdef readonly object result

    def __init__(self, const double[:, ::1] z, int n_powers, n_windows, tile):
        self.z, self.p, self.n_powers = z, z.shape[1], n_powers
        if n_powers:
            self.width = (self.p * (self.p + 1) // 2 + LANES - 1) // LANES * LANES
            self.chunk = max(3072 // self.width // LANES * LANES, 48)
            self.table = aligned_zeros(self.chunk, self.width)
        else:
            self.width, self.chunk = self.p * LANES, 512 if self.p < 8 else 128
            self.table = aligned_zeros(self.p, self.chunk + LANES)
        self.totals = aligned_zeros(tile, self.width * max(n_powers, 1))
        self.listed = np.empty(self.chunk + 4, np.intc)
        shape = (n_powers, n_windows, self.p**2) if n_powers else (1, n_windows, self.p)
        self.out = self.result = np.empty(shape)

    cdef void take(self, Py_ssize_t position, Py_ssize_t row) noexcept nogil:
        cdef int j
        if self.n_powers:
            products(self.p, &self.z[row, 0], &self.table[position, 0])
        else:
            for j in range(self.p):
                self.table[j, position] = self.z[row, j]

    cdef void add(self, Py_ssize_t window, const double *weights, Py_ssize_t n) noexcept nogil:
        cdef double *first = &self.totals[window, 0]
        cdef double *second = first + self.width if self.n_powers == 2 else NULL
        if self.n_powers:
            add_rows(&self.table[0, 0], self.width, weights, n, &self.listed[0], first, second)
        else:
            add_weighted(self.p, &self.table[0, 0], self.table.shape[1], n, weights, first)

    cdef void finish(self, Py_ssize_t first, Py_ssize_t n_windows) noexcept nogil:
        cdef Py_ssize_t i, j, lane
        for i in range(n_windows):
            for j in range(self.n_powers):
                unpack(self.p, &self.totals[i, j * self.width], &self.out[j, first + i, 0])
            for j in range(0 if self.n_powers else self.p):
                self.out[0, first + i, j] = 0
                for lane in range(LANES):
                    self.out[0, first + i, j] += self.totals[i, j * LANES + lane]
        memset(&self.totals[0, 0], 0, n_windows * self.totals.strides[0])


cdef class Entries(Collector):
    """Lists the rows that have weight, window by window."""

    cdef int[::1] rows, columns, counts
    cdef double[::1] values
    cdef Py_ssize_t first, n_entries

    def __init__(self, n_sites, n_windows, capacity):
        self.chunk, self.counts = n_sites, np.zeros(n_windows, np.intc)
        self.rows, self.listed = np.empty((2, n_sites + 4), np.intc)
        self.values, self.columns = np.empty(capacity), np.empty(capacity, np.intc)

    cdef void take(self, Py_ssize_t position, Py_ssize_t row) noexcept nogil:
        self.rows[position] = row

    cdef void add(self, Py_ssize_t window, const double *weights, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t c, count = list_weighted(weights, n, &self.listed[0])
        # Beyond its capacity, it only counts.
        for c in range(count if self.n_entries + count <= self.values.shape[0] else 0):
            self.values[self.n_entries + c] = weights[self.listed[c]]
            self.columns[self.n_entries + c] = self.rows[self.listed[c]]
        self.counts[self.first + window] = count
        self.n_entries += count

    cdef void finish(self, Py_ssize_t first, Py_ssize_t n_windows) noexcept nogil:
        self.first = first + n_windows


def moments(z, const Py_ssize_t[:, ::1] rows, const double[:, :, ::1] weights, int n_powers):
    """The `Sums` for a block of weights."""
    cdef Py_ssize_t tile, place, c, start, size, n = rows.shape[1], m = weights.shape[1]
    if np.min(rows) < 0 or np.max(rows) >= len(z):
        raise IndexError(f"The values need an entry for each row in reach; got {len(z)}.")
    cdef Sums sums = Sums(z, n_powers, weights.shape[0] * m, m)
    with nogil:
        for tile in range(weights.shape[0]):
            start = 0
            while start < n:
                size = min(sums.chunk, n - start)
                for c in range(size):
                    sums.take(c, rows[tile, start + c])
                for place in range(m):
                    fetch(&weights[tile, min(place + 2, m - 1), start], size)
                    sums.add(place, &weights[tile, place, start], size)
                start += size
            sums.finish(tile * m, m)
    return sums.result


cdef class Summing(Runs):
    """Windows that are weighed as they are summed."""

    cdef Collector collector
    cdef const double[::1] radii, reach
    cdef const unsigned char[::1] is_flat
    cdef const Py_ssize_t[::1] left_out
    cdef double[::1] weights
    cdef double diameter
    cdef int kernel
    # So many windows in turn have one place.
    cdef Py_ssize_t repeats
    cdef bint is_squared, leaves_place_out

    cdef int walk(self, Py_ssize_t first, Py_ssize_t last, Candidates some) except -1 nogil:
        cdef double outer = self.enclose(first, last, &self.reach[0])
        cdef Py_ssize_t size = (last - first) // self.repeats
        cdef Py_ssize_t step = quarter(size, SMALLEST_TILE if size > SMALLEST_TILE else 1)
        self.measure(&self.centre[0], some)
        self.keep(&some, -1, (outer * SLACK) ** 2)
        try:
            if size <= self.largest_tile(outer / self.reach[first + self.repeats - 1], some.n):
                self.add_tile(first, last, some)
                return 0
            while first < last:
                self.walk(first, min(first + step * self.repeats, last), some)
                first += step * self.repeats
        finally:
            free(some.axes)
        return 0

    cdef Py_ssize_t largest_tile(self, double spread, Py_ssize_t n_rows) noexcept nogil:
        """Wide windows overlap so much that smaller tiles would have no fewer rows."""
        if spread < 1.3:
            return LARGEST_TILE
        return 1 if spread > SCATTERED and n_rows > MANY_ROWS else SMALLEST_TILE

    cdef void add_tile(self, Py_ssize_t first, Py_ssize_t last, Candidates some) noexcept nogil:
        cdef Py_ssize_t window, c, n, start = 0
        while start < some.n:
            n = min(self.collector.chunk, some.n - start)
            for c in range(n):
                self.collector.take(c, some.ids[start + c])
            for window in range(first, last):
                self.weigh(window, some, start, n)
                self.collector.add(window - first, &self.weights[0], n)
            start += n
        self.collector.finish(first, last - first)

    cdef void weigh(
        self, Py_ssize_t window, Candidates some, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil:
        cdef double *gaps = &self.gaps[0]
        cdef double *weights = &self.weights[0]
        cdef Py_ssize_t c, own = self.left_out[window]
        if self.repeats == 1 or window % self.repeats == 0:
            squared_gaps(&self.points[window, 0], self.n_axes, some.axes + start, some.n, n, gaps)
            if self.diameter:
                to_arcs(gaps, n, self.diameter)
        weigh(BOXCAR if self.is_flat[window] else self.kernel, gaps, n, self.radii[window], weights)
        memset(weights + n, 0, LANES * sizeof(double))
        for c in range(n * self.leaves_place_out):
            weights[c] *= gaps[c] > 0
        for c in range(n * (some.ids[start] <= own <= some.ids[start + n - 1])):
            weights[c] *= some.ids[start + c] != own
        for c in range(n * self.is_squared):
            weights[c] *= weights[c]


def arcs(squares, double diameter):
    """Squared chords as squared arcs, rounded as the windows' own are."""
    result = np.array(squares, order="C")
    cdef double[::1] flat = result.reshape(-1)
    to_arcs(&flat[0], len(flat), diameter)
    return result


cdef walk_windows(windows, Collector collector):
    cdef Summing summing = Summing(windows.points, windows.axes)
    summing.collector, summing.weights = collector, np.empty(collector.chunk + LANES)
    summing.radii, summing.reach = windows.squared_radius, windows.reach
    summing.is_flat, summing.left_out = windows.is_flat.view(np.uint8), windows.left_out
    summing.kernel, summing.diameter = windows.kernel, windows.diameter
    summing.is_squared, summing.leaves_place_out = windows.is_squared, windows.leaves_place_out
    summing.repeats = windows.repeats
    with nogil:
        summing.walk(0, summing.points.shape[0], summing.everyone)


def window_sums(windows, z, int n_powers):
    """The `Sums` for `SummedWindows`."""
    if len(z) != windows.axes.shape[1]:
        raise IndexError(f"The values need an entry for each row in reach; got {len(z)}.")
    walk_windows(windows, sums := Sums(z, n_powers, len(windows), LARGEST_TILE * windows.repeats))
    return sums.result


def window_entries(windows, Py_ssize_t capacity):
    """The weights of `SummedWindows`, their rows, and each window's count of them."""
    cdef Entries entries = Entries(windows.axes.shape[1], len(windows), capacity)
    walk_windows(windows, entries)
    if (n := entries.n_entries) > capacity:
        return window_entries(windows, n)
    return np.asarray(entries.values)[:n], np.asarray(entries.columns)[:n], entries.counts
