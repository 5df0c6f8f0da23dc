"""What is known of one file's conventions, who said so, and what must still be asked."""

from collections.abc import Callable, Sequence
from copy import copy

from shared_io.scans.questions import OpenQuestions, Question
from shared_io.scans.source import ScanSource
from shared_schema.base import Notice
from shared_schema.errors import Code, InputError, Problem

_QUESTIONS = {
    "quantity": ("whether it holds an impedance or an admittance", "impedance|admittance"),
    "unit": ("the unit of its values", "ohm|siemens|pu"),
    "frame": (
        "its frame: dq, modified sequence over dq frequencies, or modified sequence over f_dq + f0",
        "dq|sequence|stationary",
    ),
    "q_axis": ("whether q leads or lags d", "leading|lagging"),
    "current": ("whether current is positive into the apparatus or out of it", "inward|outward"),
    "frequency_unit": ("the unit of its frequencies", "hz|rad/s"),
    "magnitude": ("the scale of its magnitudes", "linear|db"),
    "phase": ("the unit of its phases", "deg|rad"),
    "scaling": (
        "whether its d and q are peak phase values, rms phase values, or power-invariant ones",
        "peak|rms|power",
    ),
    "voltage_unit": ("the unit of its voltages", "mv|v|kv|pu"),
    "current_unit": ("the unit of its currents", "ma|a|ka|pu"),
    "time_unit": ("the unit of its times", "s|ms|us"),
}

# Turns a setting's name, and what it may be set to, into the words that tell the user how to give it.
Spelling = Callable[[str, str], str]


def as_flag(key: str, value: str) -> str:
    if key == "ports":
        return f"--port {value}, once for each port"
    return f"--{key.replace('_', '-')} {value}".strip()


def as_key(key: str, value: str) -> str:
    if key in ("p_mw", "q_mvar", "v_pu"):
        key = f"operating_point.{key}"
    if key == "ports":
        value = '[{ id = "…", kind = "…", operating_point = { … } }, …]'
    if key in ("columns", "channels"):
        value = str(value.split(","))
    return f"{key} = {value or 'true'}"


def as_field(key: str, value: str) -> str:
    """For a form, which shows a field's choices itself. Only names for columns are worth an example."""
    return f"“{_label(key)}”" + (f" ({value})" if key == "columns" and value else "")


class Facts:
    """Collects every open question and contradiction, so that `settle` can raise them all at once."""

    def __init__(self, place: str, given: ScanSource, spell: Spelling = as_flag) -> None:
        self.place, self.given, self.spell = place, given, spell
        self.understood: dict[str, str] = {}
        self.warnings: list[Notice] = []
        # For a figure that the file states unclearly, why it could not be used.
        self.doubts: dict[str, str] = {}
        self._known = {key: (str(getattr(given, key)), "you") for key in _QUESTIONS if getattr(given, key)}
        self._open: dict[str, str] = {}
        self._questions: dict[str, Question] = {}

    def for_case(self, name: str) -> "Facts":
        """A copy, to which one of a file's several scans can add its own."""
        own = copy(self)
        vars(own).update(
            {key: copy(held) for key, held in vars(self).items() if isinstance(held, dict | list)}
        )
        own.place = f"{self.place}, case {name[:60]!r}" if name else self.place
        return own

    def state(self, key: str, value: str | None, by: str = "its headings") -> None:
        """The file says so outright. Whoever says otherwise is refused: one of the two is wrong."""
        if value is None:
            return
        known, speaker = self._known.setdefault(key, (value, by))
        if known != value:
            other = self.spell(key, known) if speaker == "you" else f"{known}, by {speaker}"
            self._open[key] = f"its {_label(key)} is {value} by {by}, against {other}; correct one of them"
            if speaker == "you":
                text = f"The file's {_label(key)} is {value} by {by}, but the answer was {known}."
                self._questions[key] = Question(key=key, text=text, choices=[value])

    def suggest(self, key: str, value: str | None, by: str) -> None:
        """A tool's custom or a title. It holds unless the user or a heading says otherwise."""
        if value is not None and (known := self._known.setdefault(key, (value, by))[0]) != value:
            self.warn("overridden", f"The {_label(key)} is taken as {known}, though it is {value} by {by}.")

    def peek(self, key: str) -> str | None:
        return self._known[key][0] if key in self._known else None

    def need(self, key: str) -> str | None:
        """The value, or None after noting the question."""
        if key not in self._known:
            self.ask(key, *_QUESTIONS[key])
            return None
        value, speaker = self._known[key]
        self.understood[_label(key)] = f"{value} ({'as given' if speaker == 'you' else f'by {speaker}'})"
        return value

    def ask(self, key: str, unknown: str, choices: str) -> None:
        why = f" ({self.doubts[key]})" if key in self.doubts else ""
        self._open.setdefault(key, f"does not state {unknown}{why}; give {self.spell(key, choices)}")
        offered = choices.split("|") if "|" in choices else []
        text = f"The file does not state {unknown}{why}."
        self._questions.setdefault(key, Question(key=key, text=text, choices=offered))

    def unused(self, reason: str, *keys: str) -> None:
        """An option that has no effect on this file is never dropped in silence."""
        for key in keys:
            if getattr(self.given, key):
                self.warn(
                    "unused-option", f"{self.spell(key, '').removesuffix(' = true')} is not used: {reason}."
                )

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def settle(self) -> None:
        if self._open:
            problems = [Problem(self.place, cause) for cause in self._open.values()]
            message = f"{self.place} cannot be read without a guess"
            if self._open.keys() - self._questions.keys():
                raise InputError(message, Code.AMBIGUOUS_INPUT, problems)
            raise OpenQuestions(message, Code.AMBIGUOUS_INPUT, problems, self._questions.values())

    def refusal(self, cause: str, code: Code = Code.MALFORMED_FILE) -> InputError:
        return InputError(f"{self.place}: {cause}", code)

    def refusal_until(
        self, key: str, cause: str, choices: Sequence[str] = (), code: Code = Code.AMBIGUOUS_INPUT
    ) -> OpenQuestions:
        """A refusal that the setting `key` can lift. Nothing more can be read of the file until then."""
        text = f"The file's {cause[4:]}." if cause.startswith("its ") else f"The file {cause}."
        question = Question(key=key, text=text, choices=list(choices))
        return OpenQuestions(f"{self.place}: {cause}", code, questions=[question])


def _label(key: str) -> str:
    return "current direction" if key == "current" else key.replace("_", " ")
