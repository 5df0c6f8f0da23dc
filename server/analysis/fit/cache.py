"""Keeps fits by their submission's digest, so that nothing is fitted twice."""

from typing import Protocol

from server.analysis.fit import Fit


class FitCache(Protocol):
    def get(self, digest: str) -> Fit | None: ...

    def put(self, digest: str, fit: Fit) -> None: ...


class MemoryFits:
    """Fits kept for as long as this object is."""

    def __init__(self) -> None:
        self._fits: dict[str, Fit] = {}

    def get(self, digest: str) -> Fit | None:
        return self._fits.get(digest)

    def put(self, digest: str, fit: Fit) -> None:
        self._fits[digest] = fit
