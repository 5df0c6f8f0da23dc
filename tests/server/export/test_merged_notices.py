"""Notices that differ only by their apparatus are printed once."""

from server.export.sentences import merged
from shared_schema.base import Notice


def notice(name, hz=2000, code="resonance"):
    return Notice(code=code, message=f"{name}'s scan ends at {hz} Hz. Scan {name} further", apparatus=name)


def test_like_notices_are_said_once_and_name_every_apparatus():
    assert merged([notice("A2"), notice("A58"), notice("2")]) == [
        "A2's scan ends at 2000 Hz. Scan A2 further. The same holds for A58, 2"
    ]


def test_notices_with_other_figures_or_codes_stay_apart():
    notices = [notice("A2"), notice("A3", hz=500), notice("A4", code="other"), Notice(code="x", message="y")]
    assert merged(notices) == [n.message for n in notices]


def test_a_name_is_not_found_inside_a_figure():
    assert len(merged([notice("5", hz=0.5), notice("7", hz=0.7)])) == 2
