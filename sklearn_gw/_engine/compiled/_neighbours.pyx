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

cdef Py_ssize_t SHORTEST_RUN = 8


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


def reached(points, axes, const double[::1] reach, Py_ssize_t size):
    """(n_tiles, n_sites) marks of the sites in reach of some place, for tiles of one size."""
    cdef Runs runs = Runs(points, axes)
    result = np.zeros((len(points) // size, runs.everyone.n), np.uint8)
    cdef unsigned char[:, ::1] marks = result
    cdef double[::1] excess = np.empty(runs.everyone.n)
    cdef Py_ssize_t tile, place, c
    cdef Candidates some
    cdef double outer
    with nogil:
        for tile in range(marks.shape[0]):
            some, outer = runs.everyone, runs.enclose(tile * size, (tile + 1) * size, &reach[0])
            runs.measure(&runs.centre[0], some)
            runs.keep(&some, -1, (outer * SLACK) ** 2)
            excess[: some.n] = INFINITY
            for place in range(tile * size, (tile + 1) * size):
                runs.measure(&runs.points[place, 0], some)
                keep_least(&runs.gaps[0], some.n, reach[place] ** 2, &excess[0])
            for c in range(some.n):
                marks[tile, some.ids[c]] = excess[c] <= 0
            free(some.axes)
    return result.view(bool)
