"""Progress on stderr: a tqdm bar if tqdm is installed, plain lines otherwise."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    """Passes within another share its bar, whose total grows as a search plans more of them."""

    def __init__(self, verbose: int = 0) -> None:
        self.verbose, self._depth = verbose, 0
        self._bar: Any = None

    @contextmanager
    def __call__(self, label: str = "", total: int = 0) -> Iterator[Callable[[int], object]]:
        """Yield a function to call with each amount of work done. Without a label, only wait."""
        if not self.verbose:
            yield lambda amount: None
            return
        if label and self._bar is None:
            self._bar = _new_bar(label, total)
        elif label:
            self._bar.desc, self._bar.total = label, self._bar.total + total
        self._depth += 1
        try:
            yield lambda amount: self._bar.update(amount)
        finally:
            self._depth -= 1
            if not self._depth and self._bar is not None:
                self._bar.close()
                self._bar = None


SILENT = Progress()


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
