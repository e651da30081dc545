"""Progress on stderr: a tqdm bar if tqdm is installed, plain lines otherwise."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The bar of the call under way: an empty list until a pass needs one.
_bars: ContextVar[list[Any] | None] = ContextVar("bars", default=None)


@contextmanager
def one_bar() -> Iterator[None]:
    """Passes within share a bar, whose total grows as a search plans more of them."""
    if _bars.get() is not None:
        yield
        return
    bars: list[Any] = []
    token = _bars.set(bars)
    try:
        yield
    finally:
        _bars.reset(token)
        for bar in bars:
            bar.close()


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done."""
    if not verbose:
        yield lambda amount: None
        return
    shared = _bars.get()
    bars = [] if shared is None else shared
    if bars:
        bars[0].desc, bars[0].total = label, bars[0].total + total
    else:
        bars.append(_new_bar(label, total))
    try:
        yield bars[0].update
    finally:
        if shared is None:
            bars[0].close()


def _new_bar(label: str, total: int) -> Any:
    try:
        from tqdm import tqdm
    except ImportError:
        return _PlainLines(label, total)
    return tqdm(desc=label, total=total, unit="", unit_scale=True, file=sys.stderr)


class _PlainLines:
    def __init__(self, desc: str, total: int) -> None:
        self.desc, self.total, self.done = desc, total, 0
        self.started = self.printed = time.monotonic()

    def update(self, amount: int) -> None:
        self.done += amount
        if time.monotonic() - self.printed > 2:
            self._print()

    def close(self) -> None:
        if self.done:
            self._print()

    def _print(self) -> None:
        self.printed = time.monotonic()
        remaining = (self.printed - self.started) * (self.total - self.done) / self.done
        share = self.done / self.total
        print(f"{self.desc}: {share:.0%}, {remaining:.0f} s remaining", file=sys.stderr)
