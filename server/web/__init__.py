"""Pages and reports."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI


def install(app: "FastAPI") -> None:
    """Add the pages to the application."""
    # Imported here, so that writing a report loads no web framework.
    from server.web.pages.mounting import mount

    mount(app)
