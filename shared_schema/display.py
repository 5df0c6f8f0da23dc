"""Lets a large document show itself briefly at a prompt or in a notebook.

The tables and figures belong to layers above this one, so `import greybox` supplies them as a presenter.
"""

from typing import Any, ClassVar, Protocol

from shared_schema.errors import Code, InputError


class Presenter(Protocol):
    def summary(self, document: Any) -> str: ...

    def html(self, document: Any) -> str: ...

    def table(self, document: Any, name: str | None) -> Any: ...

    def figure(self, document: Any, name: str | None, mode: str | None) -> Any: ...


class Displayed:
    """A document lists this before its other bases. It adds no field."""

    __slots__ = ()
    presenter: ClassVar[Presenter | None] = None

    def __repr__(self) -> str:
        return self.presenter.summary(self) if self.presenter else super().__repr__()

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str | None:
        return self.presenter.html(self) if self.presenter else None

    def table(self, name: str | None = None) -> Any:
        """One of the document's tables as a pandas DataFrame. With no name, it is the main one."""
        return self._presenting().table(self, name)

    def figure(self, name: str | None = None, *, mode: str | None = None) -> Any:
        """One of the console's figures. With no name, it is the main one. `mode` is a mode's id."""
        return self._presenting().figure(self, name, mode)

    def _presenting(self) -> Presenter:
        if self.presenter is None:
            raise InputError("Tables and figures are available after `import greybox`", Code.MISSING_EXTRA)
        return self.presenter
