"""The radii of adaptive windows, and the rows that tiles of windows reach."""

include "runs.pxi"


cdef extern from "weights.h" nogil:
    ctypedef struct Bracket:
        double low, high
    Bracket bracket_rank(const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, Py_ssize_t)
    Py_ssize_t count_within(const double *, Py_ssize_t, double)
    void keep_least(const double *, Py_ssize_t, double, double *)
    double value_at_rank(
        const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double *, int *
    )

cdef Py_ssize_t SHORTEST_RUN = 8, MANY_ROWS = 1000


cdef class Ranking(Runs):
    cdef const Py_ssize_t[::1] ranks
    cdef double[::1] guesses, scratch
    cdef double[:, ::1] out

    cdef double guess(self, Py_ssize_t i, Py_ssize_t n, Py_ssize_t n_inner) noexcept nogil:
        """The last place's value, which changes only the time taken."""
        if 0 < self.guesses[i] < INFINITY:
            return self.guesses[i]
        return min(self.gaps[n // 2], 1e300) * (self.ranks[i] + 1) / (n + n_inner) + 1e-300

    cdef Bracket bracket(
        self, Py_ssize_t i, Py_ssize_t n, Py_ssize_t n_inner, Py_ssize_t size
    ) noexcept nogil:
        cdef Py_ssize_t width = <Py_ssize_t>sqrt(size * (self.ranks[i] + size)) // 2
        cdef Bracket about = bracket_rank(
            &self.gaps[0], n, n_inner, self.ranks[i], self.guess(i, n, n_inner), width
        )
        self.guesses[i] = about.high
        return about

    cdef int walk(
        self, Py_ssize_t first, Py_ssize_t last, Candidates some, Py_ssize_t n_inner
    ) except -1 nogil:
        """A radius changes no faster than its place moves, so only a rim of rows is in doubt."""
        cdef Py_ssize_t i, place = first, n_ranks = self.ranks.shape[0]
        cdef double margin = 2 * self.enclose(first, last, NULL), inner, outer
        self.measure(&self.centre[0], some)
        cdef Bracket about = self.bracket(0, some.n, n_inner, last - first)
        inner = sqrt(max(about.low, 0))
        if n_ranks > 1:
            about = self.bracket(n_ranks - 1, some.n, n_inner, last - first)
        outer = sqrt(about.high)
        inner, outer = inner / SLACK - margin * SLACK, (outer + margin) * SLACK
        inner = inner * inner if 0 < inner < INFINITY else -1
        if inner > 0:
            n_inner += count_within(&self.gaps[0], some.n, inner)
        self.keep(&some, inner, outer * outer)
        cdef Py_ssize_t step = quarter(last - first, SHORTEST_RUN)
        try:
            while place < last and last - first > SHORTEST_RUN:
                self.walk(place, min(place + step, last), some, n_inner)
                place += step
            while place < last:
                self.measure(&self.points[place, 0], some)
                for i in range(n_ranks):
                    if i:
                        self.guesses[i] = self.out[place, i - 1] * self.ranks[i]
                        self.guesses[i] /= self.ranks[i - 1] + 1
                    self.out[place, i] = self.guesses[i] = value_at_rank(
                        &self.gaps[0],
                        some.n,
                        n_inner,
                        self.ranks[i],
                        self.guess(i, some.n, n_inner),
                        &self.scratch[0],
                        &self.listed[0],
                    )
                place += 1
        finally:
            free(some.axes)
        return 0


def ranked_gaps(points, axes, ranks):
    """(n_places, n_ranks): squared gaps at ascending ranks from 0, to sites (n_axes, n_sites)."""
    cdef Ranking ranking = Ranking(points, axes)
    ranking.ranks, ranking.guesses = ranks, np.zeros(len(ranks))
    ranking.scratch = np.empty(len(ranking.gaps))
    ranking.out = result = np.empty((len(points), len(ranks)))
    with nogil:
        ranking.walk(0, ranking.points.shape[0], ranking.everyone, 0)
    return result


cdef class Marking(Runs):
    cdef const double[::1] reach
    cdef double[::1] excess
    cdef unsigned char[:, ::1] marks
    cdef Py_ssize_t size

    cdef int walk(self, Py_ssize_t first, Py_ssize_t last, Candidates some) except -1 nogil:
        cdef double outer = self.enclose(first, last, &self.reach[0])
        cdef Py_ssize_t step = quarter(last - first, self.size)
        self.measure(&self.centre[0], some)
        self.keep(&some, -1, (outer * SLACK) ** 2)
        cdef bint is_tile = last - first == self.size
        try:
            if is_tile:
                self.mark(first, last, some, outer)
            while first < last and not is_tile:
                self.walk(first, min(first + step, last), some)
                first += step
        finally:
            free(some.axes)
        return 0

    cdef void mark(
        self, Py_ssize_t first, Py_ssize_t last, Candidates some, double outer
    ) noexcept nogil:
        cdef Py_ssize_t c, place
        cdef unsigned char *marks = &self.marks[first // self.size, 0]
        cdef double *excess = &self.excess[0]
        # Wide windows fill their ball.
        cdef bint is_full = some.n > MANY_ROWS and outer < 1.15 * self.reach[first]
        for c in range(some.n):
            excess[c] = 0 if is_full else INFINITY
        for place in range(first, first if is_full else last):
            self.measure(&self.points[place, 0], some)
            keep_least(&self.gaps[0], some.n, self.reach[place] ** 2, excess)
        for c in range(some.n):
            marks[some.ids[c]] = excess[c] <= 0


def reached(points, axes, reach, Py_ssize_t size):
    """(n_tiles, n_sites) marks of the sites in reach of some place, for tiles of one size."""
    cdef Marking marking = Marking(points, axes)
    marking.reach, marking.size, marking.excess = reach, size, np.empty(marking.everyone.n)
    marking.marks = result = np.zeros((len(points) // size, marking.everyone.n), np.uint8)
    with nogil:
        marking.walk(0, marking.points.shape[0], marking.everyone)
    return result.view(bool)
