import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared_io.documents import parse_json, parse_toml, read_document, write_atomic
from shared_io.text import InputWarning, decode, read_bytes
from shared_schema.errors import Code, InputError
from shared_schema.network import Network
from tests.support.documents import network_data

TEXT = "name = 'Zürich'\nvalue = 1\n"


def refusal(function, *arguments):
    with pytest.raises(InputError) as caught:
        function(*arguments)
    return caught.value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_in_any_form_reads_the_same(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), "f") == TEXT


def test_a_code_page_is_read_with_a_warning_that_shows_how():
    with pytest.warns(InputWarning, match="line 1 has .*Zürich"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT


def test_a_stated_code_page_is_believed(monkeypatch):
    monkeypatch.setenv("GREYBOX_ENCODING", "cp1251")
    with warnings.catch_warnings(action="error"):
        assert decode("шина".encode("cp1251"), "f") == "шина"


@pytest.mark.parametrize("data", ['"шина"'.encode("cp1251"), '"母線"'.encode("cp932"), b'"\xe9 \xc3\xa9"'])
def test_another_script_is_refused_as_a_name_and_passed_over_in_a_comment(data):
    assert refusal(parse_json, data, "f").code == Code.AMBIGUOUS_INPUT
    with pytest.warns(InputWarning):
        assert parse_toml(b"x = 1 # " + data, "f") == {"x": 1}


def test_a_binary_file_is_refused():
    assert "not a text file" in str(refusal(decode, b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "f"))


def test_unreadable_and_large_files_are_named(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    assert refusal(read_bytes, tmp_path / "big", 10).code == Code.TOO_LARGE
    assert "absent: cannot be read" in str(refusal(read_bytes, tmp_path / "absent"))


def test_json_cut_anywhere_says_so_and_where():
    text = json.dumps(network_data(), indent=1)
    for length in range(1, len(text)):
        message = str(refusal(parse_json, text[:length].encode(), "n.json"))
        assert message.startswith("n.json, line ")
        assert "cut short" in message


@pytest.mark.parametrize("around", ["%s", "[%s]", "[1, %s]", "[[%s]]", '{"a:b": [{}, {"c": %s}]}'])
@pytest.mark.parametrize("repeat", ['{"x": 1, "x": 2}', '{"x": {"y": 1}, "\\u0078": 2}'])
def test_a_field_given_twice_is_not_guessed_at(around, repeat):
    assert refusal(parse_json, (around % repeat).encode(), "f").code == Code.AMBIGUOUS_INPUT


@given(
    st.recursive(
        st.none() | st.integers() | st.floats() | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    )
)
def test_json_comes_back_to_the_last_digit(value):
    text = json.dumps(value)
    assert json.dumps(parse_json(text.encode(), "f")) == text


@pytest.mark.parametrize(
    "data", [b"[" * 100_000, b'{"a":' * 100_000, b"[" + b"[]," * 3_000_000 + b"[]]"], ids=len
)
def test_deep_or_countless_containers_are_refused(data):
    assert refusal(parse_json, data, "f").code == Code.TOO_LARGE


def test_brackets_in_text_are_not_nesting():
    value = ['\\"' + "[" * 100]
    assert parse_json(json.dumps(value).encode(), "f") == value


def test_a_document_saved_on_windows_reads_the_same(tmp_path):
    (tmp_path / "n.json").write_text(json.dumps(network_data(), indent=2), "utf-16", newline="\r\n")
    assert read_document(Network, tmp_path / "n.json") == Network(**network_data())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 1\nb = ", "end of document"),
        ('path = "C:\\Users\\me"', "single quotes"),
        ("a = " + "[" * 100_000, "nested"),
        ("a." * 100_000 + "a = 1", "nested"),
    ],
    ids=range(4),
)
def test_bad_toml_names_the_cause(text, cause):
    assert cause in str(refusal(parse_toml, text.encode(), "f"))


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
@settings(max_examples=300)
@given(st.binary(max_size=60) | st.text('[]{}",:=.\\u0129eE-\n ', max_size=40).map(str.encode))
def test_any_bytes_give_data_or_an_error_that_names_the_file(data):
    for parse in (parse_json, parse_toml):
        try:
            parse(data, "the-file")
        except InputError as error:
            assert "the-file" in str(error)


def test_pasted_no_break_spaces_are_spaces_outside_quotes():
    assert parse_toml('a\xa0=\xa0"b\xa0c"'.encode(), "f") == {"a": "b\xa0c"}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "new" / "out.json"
    write_atomic(target, b"old")
    with pytest.raises(TypeError):
        write_atomic(target, "not bytes")
    assert [(p.name, p.read_bytes()) for p in target.parent.iterdir()] == [("out.json", b"old")]
    assert "cannot be written" in str(refusal(write_atomic, target / "below", b""))
