"""Numbers as people and spreadsheets write them."""

import cmath
import re
from collections.abc import Iterable

_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_PLAIN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?")
_DIGITS = re.compile(r"[\d.,]++")
# Reads as a whole number in thousands or as a fraction, by the writer's country.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*+)(?:(?!\2)[.,](\d*+))?")
_NUMERIC = re.compile(r"[\d.,+\-\u2212eEdDijIJ() ]++")
_UNIT_FIRST = re.compile(r"j\*?([\d.]++(?:e[+-]?\d++)?)")
_MAX_LENGTH = 200


def looks_numeric(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text) and _DIGITS.search(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        if ("." in cell or "," in cell) and looks_numeric(cell) and not _EITHER.fullmatch(cell):
            for digits in _DIGITS.findall(cell):
                mark = max(".,", key=digits.rfind)
                if digits.count(mark) == 1:
                    marks.add(mark)
    return marks


def parse_real(text: str, decimal: str | None = ".") -> float:
    """`decimal` settles forms such as 1,234; with None they are refused. Raises ValueError with the cause."""
    cleaned = _cleaned(text)
    if _EITHER.fullmatch(cleaned):
        if decimal is None:
            raise ValueError(
                "could be a fraction or thousands; write it with no thousands mark and more decimals"
            )
        cleaned = cleaned.replace(",", ".") if decimal in cleaned else re.sub("[.,]", "", cleaned)
    elif grouped := _GROUPED.fullmatch(cleaned):
        cleaned = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    cleaned = cleaned.replace(",", ".")
    if not _PLAIN.fullmatch(cleaned):
        raise ValueError("is not a number")
    return _finite(float(cleaned.lower().replace("d", "e"))).real


def parse_complex(text: str, decimal: str | None = ".") -> complex:
    """Forms such as (1+2j), 1 - 2i, 1+j2, 1,5+2,5i, and real numbers."""
    cleaned = _cleaned(text).lower()
    if cleaned[:1] + cleaned[-1:] in ("()", "[]"):
        cleaned = cleaned[1:-1]
    if not cleaned.count("i") + cleaned.count("j"):
        return complex(parse_real(cleaned, decimal))
    cleaned = (
        re.sub(r" *+([-+*ij]) *+", r"\1", cleaned).replace(",", ".").replace("i", "j").replace("*j", "j")
    )
    try:
        value = complex(_UNIT_FIRST.sub(r"\1j", cleaned).replace("+-", "-").replace("_", "?"))
    except ValueError:
        raise ValueError("is not a complex number such as 1.5-2j") from None
    return _finite(value)


def _cleaned(text: str) -> str:
    if len(text) > _MAX_LENGTH:
        raise ValueError("is not a number")
    # Spreadsheets mark a number kept as text with a leading apostrophe.
    return text.translate(_SIGNS).strip().removeprefix("'")


def _finite(value: complex) -> complex:
    if not cmath.isfinite(value):
        raise ValueError("is not a finite number")
    return value
