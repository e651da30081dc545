"""Progress on stderr: a tqdm bar if tqdm is installed, plain lines otherwise."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done."""
    if not verbose:
        yield lambda amount: None
        return
    try:
        from tqdm import tqdm
    except ImportError:
        yield _PlainLines(label, total).update
        return
    with tqdm(desc=label, total=total, unit="", unit_scale=True, file=sys.stderr) as bar:
        yield bar.update


class _PlainLines:
    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.started = self.printed = time.monotonic()

    def update(self, amount: int) -> None:
        self.done += amount
        now = time.monotonic()
        if self.done >= self.total or now - self.printed > 2:
            self.printed = now
            remaining = (now - self.started) * (self.total - self.done) / self.done
            share = self.done / self.total
            print(f"{self.label}: {share:.0%}, {remaining:.0f} s remaining", file=sys.stderr)
