"""Keeps fits by their submission's digest, so that nothing is fitted twice."""

from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from server.analysis.fit import Fit
from shared_schema.errors import GreyboxError


class FitCache(Protocol):
    """A cache is `shared` if other processes fill it too. They then divide the fits among themselves."""

    @property
    def shared(self) -> bool: ...

    def get(self, digest: str) -> Fit | None: ...

    def put(self, digest: str, fit: Fit) -> None: ...

    def failure(self, digest: str) -> GreyboxError | None:
        """Why an earlier attempt at this fit failed, if one did."""

    def remember_failure(self, digest: str, error: GreyboxError) -> None: ...

    def claim(self, digest: str) -> bool:
        """Takes this fit in hand without waiting, unless another process has. `hold` must follow."""

    def hold(self, digest: str) -> AbstractContextManager[object]:
        """Waits until no other process has this fit in hand, and keeps it for the block."""


class MemoryFits:
    """Fits kept for as long as this object is."""

    shared = False

    def __init__(self) -> None:
        self._fits: dict[str, Fit] = {}
        self._failures: dict[str, GreyboxError] = {}

    def get(self, digest: str) -> Fit | None:
        return self._fits.get(digest)

    def put(self, digest: str, fit: Fit) -> None:
        self._fits[digest] = fit

    def failure(self, digest: str) -> GreyboxError | None:
        return self._failures.get(digest)

    def remember_failure(self, digest: str, error: GreyboxError) -> None:
        self._failures[digest] = error

    def claim(self, digest: str) -> bool:
        return True

    def hold(self, digest: str) -> AbstractContextManager[object]:
        return nullcontext()
