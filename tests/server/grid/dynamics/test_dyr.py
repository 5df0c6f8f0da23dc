"""Reading .dyr files: as people save them, with every record accounted for, and with clear errors."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.grid.dynamics import dyr
from server.grid.dynamics.attaching import Generator, attach_records
from shared_schema.errors import Code, InputError
from tests.server.grid.dynamics.samples import POINT, VALUES, values

GENERATORS = [
    Generator("1", "1", "A1", 100.0, 0.004 + 0.22j),
    Generator("2", "W", "A2_W", 120.0),
    Generator("3", "1", None, 100.0),
]


def record(bus, model, unit="1"):
    return f"{bus} '{model}' {unit} {VALUES[model]} /\n"


CLEAN = "".join([*(record(1, m) for m in ("GENROU", "SEXS", "TGOV1")), record(2, "REGCA1", "W")])


def attached(content, flow=None):
    data = content.encode() if isinstance(content, str) else content
    return attach_records(data, "grid.dyr", GENERATORS, 100.0, flow)


def said(notices):
    return "\n".join(notice.message for notice in notices)


def test_each_unit_gets_its_own_records():
    found = attached(CLEAN)
    machine = found.dynamics["A1"]
    assert {r.model: r.parameters for r in machine.records} == {
        model: values(model) for model in ("GENROU", "SEXS", "TGOV1")
    }
    assert (machine.r, found.dynamics["A2_W"].base_mva, found.inverters) == (0.004, 120, {"A2_W"})
    assert found.warnings == []


SAVED = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "commas": CLEAN.replace(" ", ", "),
    "spreadsheet": CLEAN.replace(" ", ",").replace("\n", ",,,\n"),
    "tabs": CLEAN.replace(" ", "\t"),
    "non-breaking spaces": CLEAN.replace(" ", "\xa0"),
    "wrapped": CLEAN.replace(" 0.", "\n    0."),
    "lower case": CLEAN.lower(),
    "double quotes": CLEAN.replace("'", '"'),
    "curly quotes": CLEAN.replace(" '", " \u2018").replace("' ", "\u2019 "),
    "no quotes": CLEAN.replace("'", ""),
    "padded names": CLEAN.replace("' 1 ", "  ' '1 ' "),
    "comments": "@! Winter\n// peak\n"
    + CLEAN.replace("/\n", "/ Müller's unit, 5/6\n").replace("\n2", "\n# x\n2"),
    "fortran": CLEAN.replace("0.035", ".35D-01").replace("7.2", "0.72E+01"),
    "end of file mark": CLEAN + "\x1a",
    "title": "Winter peak 2030\n\n" + CLEAN,
    "repeated": CLEAN + record(1, "SEXS"),
    "user model": CLEAN.replace("'REGCA1' W", "'USRMDL' W 'REGCAU1' 101 1 1 14 3 4"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(form):
    assert attached(SAVED[form]).dynamics == attached(CLEAN).dynamics


def test_every_record_that_is_not_read_is_listed():
    extra = "1 'PSS2B' 1 1 2 3 /\n1 'CLODBL' 1 5 5 /\n" + record(9, "GENROU") + record(3, "GENROU")
    found = attached(CLEAN + extra + record(2, "SEXS", "W"))
    warnings = said(found.warnings)
    for line, model in (5, "PSS2B"), (6, "CLODBL"), (7, "GENROU"), (9, "SEXS"):
        assert any(model in text and f"(line {line})" in text for text in warnings.splitlines())
    assert "out of service are unused: GENROU at bus 3" in said(found.notices)
    assert found.dynamics["A1"].left_out == ["PSS2B"]


def test_an_unknown_machine_is_not_swapped_for_a_known_one():
    found = attached(CLEAN.replace("GENROU", "GENTPJ"))
    assert "A1" not in found.dynamics
    assert "GENTPJ is not read" in said(found.warnings)
    assert "no machine or converter record that is read: A1" in said(found.warnings)


def test_a_controller_on_a_limit_is_listed_at_the_solved_point():
    flow = {"A1": POINT.model_copy(update={"p_mw": 115.0}), "A2_W": POINT}
    assert "A1: TGOV1 starts with the valve at 1.15" in said(attached(CLEAN, flow).warnings)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("-4 6 /", "-4 /", 2, "SEXS takes 6 values after the id, but this record has 5"),
        ("-4 6 /", "-4 6", 2, "has no closing /"),
        ("0.2 8 120", "0,2 8 120", 2, "with decimal points"),
        ("120", "12O", 2, "K of SEXS, '12O'"),
        ("120", "nan", 2, "K of SEXS"),
        (" 4.1 ", " 0 ", 1, "H is 0, but must be positive"),
        ("1 'TGOV1'", record(1, "SCRX") + "1 'TGOV1'", 3, "SEXS on line 2; remove one"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, line, cause):
    with pytest.raises(InputError) as caught:
        attached(CLEAN.replace(old, new))
    (problem,) = caught.value.problems
    assert problem.place == f"grid.dyr, line {line}"
    assert cause in problem.cause


def test_the_file_of_another_case_is_refused():
    with pytest.raises(InputError, match="no record of any generator"):
        attached(record(77, "GENROU"))


@pytest.mark.parametrize(
    "content",
    [
        lambda: b" " * (dyr.MAX_BYTES + 1),
        lambda: "1 'X' 1 /\n" * (dyr.MAX_RECORDS + 1),
        lambda: "1 'SEXS' 1 " + "0 " * dyr.MAX_FIELDS,
    ],
    ids=["bytes", "records", "fields"],
)
def test_the_limits(content):
    with pytest.raises(InputError) as caught:
        attached(content())
    assert caught.value.code == Code.TOO_LARGE


PIECES = st.sampled_from(
    [b"", b"/", b"'", b",", b"\n", b"-", b"0", b" 0 ", b"e99", b"e-99", b"USRMDL", b"9" * 40]
)


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 9), PIECES | st.binary(max_size=4)), max_size=4
    )
)
def test_a_damaged_file_gives_a_result_or_a_clear_error(edits):
    data = CLEAN.encode()
    for at, cut, piece in edits:
        data = data[:at] + piece + data[at + cut :]
    try:
        found = attached(data)
    except InputError as refusal:
        message = refusal.message
        assert "grid.dyr" in message
    else:
        assert found.dynamics.keys() == {"A1", "A2_W"} or found.warnings
