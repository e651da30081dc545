"""Each model's time on Lucas County at 200 neighbours, in fits of GWRRegressor."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sklearn_gw.diagnostics import monte_carlo_test

from ..benchmarks.workloads import ESTIMATORS, lucas, make, suited
from .measure import dublin, peak_memory, report, seconds, timed


def in_plain_fits(work: Any, *args: Any, repeats: int = 3) -> tuple[float, float, Any]:
    """The work's seconds, its cost in plain fits timed on both sides of it, and its result."""
    plain = partial(seconds, make().fit, *lucas())
    before = plain()
    total, result = timed(work, *args, repeats=repeats)
    return total, 2 * total / (before + plain()), result


def search_multiscale() -> Any:
    return make("MultiscaleGWR", bandwidth="auto").fit(*lucas())


def fits() -> Iterator[tuple[str, str]]:
    for name in ESTIMATORS:
        model = make(name)
        total, ratio, _ = in_plain_fits(model.fit, *suited(model, lucas()))
        refits = name in ("RobustGWR", "HeteroskedasticGWR")
        note = f", {ratio / model.n_iter_:.2f} for each of {model.n_iter_} refits" if refits else ""
        yield name, f"{total:.2f} s, {ratio:.1f} fits{note}"


def tools() -> Iterator[tuple[str, str]]:
    total, ratio, model = in_plain_fits(make(bandwidth="auto").fit, *lucas())
    yield f"GWRRegressor, search and fit: {model.bandwidth_}", f"{total:.1f} s, {ratio:.0f} fits"
    total, ratio, _ = in_plain_fits(monte_carlo_test, make().fit(*lucas()))
    yield "monte_carlo_test, 99 permutations", f"{total:.1f} s, {ratio:.0f} fits"
    if (rows := dublin()) is not None:
        rows = rows._replace(X=(rows.X - rows.X.mean(axis=0)) / rows.X.std(axis=0))
        basic = seconds(make("GWPCA", bandwidth=131).fit, *rows, repeats=15)
        total = seconds(make("GWPCA, robust", bandwidth="auto").fit, *rows)
        yield (
            "Robust GWPCA, search and fit, Dublin",
            f"{total:.1f} s, {total / basic:.0f} GWPCA fits",
        )


def multiscale() -> Iterator[tuple[str, str]]:
    total, ratio, model = in_plain_fits(search_multiscale, repeats=1)
    result = f"{total:.0f} s, {ratio:.0f} fits, {peak_memory(search_multiscale)}"
    yield f"MultiscaleGWR, search and fit: {model.bandwidths_}", result


if __name__ == "__main__":
    report(__doc__, fits, tools, multiscale)
