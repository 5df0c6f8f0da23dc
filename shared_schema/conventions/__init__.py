"""Warns of a spectrum that was not converted to the exchange's conventions."""

from shared_schema.conventions.readings import convention_warnings

__all__ = ["convention_warnings"]
