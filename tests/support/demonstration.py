"""The demonstration grid with its submissions, made in process by the vendor agent.

`tuning` is {apparatus: {parameter: value}}, such as RETUNED or COUNTERTUNED. As shipped, A11 shares KF, KD
and H by name, A28 and A29 share two aliases, and the rest nothing; `share` ({apparatus: [names]}) overrides.
"""

import tomllib
from functools import cache
from pathlib import Path

from examples import COUNTERTUNED, RETUNED, VENDORS, demonstration_network, vendor_settings
from server.grid.power_flow import solve_power_flow
from vendor_agent.frequencies import DEFAULT_BAND
from vendor_agent.settings import Settings, SettingsFile
from vendor_agent.sources import open_source

__all__ = ["COUNTERTUNED", "RETUNED", "VENDORS", "answer", "linearised", "network", "source", "submissions"]

network = cache(demonstration_network)


@cache
def _tables():
    files = [SettingsFile.model_validate(tomllib.loads(vendor_settings(vendor))) for vendor in VENDORS]
    return {name: Settings(Path(), file).of(name) for file in files for name in file.apparatus}


def source(apparatus, tuning=None, share=None):
    table = _tables()[apparatus]
    changes = {"parameters": {**table.parameters, **(tuning or {}).get(apparatus, {})}}
    if share is not None:
        changes |= {"share": list(share.get(apparatus, [])), "aliases": {}}
    return open_source(apparatus, table.model_copy(update=changes), Path())


def answer(apparatus, point, tuning=None, share=None, band=DEFAULT_BAND):
    """One apparatus's Submission at any OperatingPoint, such as a request's."""
    return source(apparatus, tuning, share).submission(point, None, band)


def submissions(grid=None, tuning=None, share=None):
    """A Submission for every apparatus of `grid` (the demonstration's, or a variant), at its solved point."""
    points = solve_power_flow(grid or network()).operating_points
    return [answer(name, point, tuning, share) for name, point in points.items()]


def linearised(grid=None, tuning=None):
    """{apparatus: Linearised}, with `.space` (a, b, c, d, states) and `.base_mva`, for white-box checks."""
    points = solve_power_flow(grid or network()).operating_points
    return {name: source(name, tuning).linearised(point, None) for name, point in points.items()}
