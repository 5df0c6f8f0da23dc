"""The upload of a scan file: its questions, what was understood, and the submission that results.

The server keeps nothing between these steps. The file travels back and forth in a hidden field of the form.
"""

import base64
import binascii
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fastapi import Request, Response
from starlette.datastructures import FormData

from server.exchange.submissions.scans import read_scan
from server.web.figures.curves import submission_bode
from server.web.pages import fields
from server.web.pages.answers import page
from server.web.pages.visits import Visit
from shared_io.documents import parse_json
from shared_io.scans.limits import MAX_SCAN_BYTES
from shared_io.scans.questions import Question
from shared_io.scans.upload import FURTHER_QUESTIONS
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import GreyboxError, InputError
from shared_schema.submission import Submission
from shared_schema.validation import validate

_ANSWER = "answer."
# Base64 takes four characters for three bytes.
_FORM_LIMITS = {"max_files": 1, "max_fields": 256, "max_part_size": 4 * (MAX_SCAN_BYTES // 3 + 1)}


@dataclass(frozen=True)
class ScanDestination:
    """`action` is the address that the form is sent to, and `back` the text and address of the page before.

    `submit` stores the spectrum, and may raise. `refuse` answers when another file must be chosen.
    """

    action: str
    back: tuple[str, str]
    submit: Callable[[Submission], Response]
    refuse: Callable[[GreyboxError], Response]


async def with_room_for_the_file(request: Request) -> None:
    """A route's dependency. A request's form is parsed once, so the checks that follow get this one."""
    await request.form(**_FORM_LIMITS)


def scan_step(visit: Visit, form: FormData, request: SpectrumRequest, to: ScanDestination) -> Response:
    """The next page: the questions that remain, the spectrum to check, or whatever follows its submission."""
    try:
        name, data = _file(form)
    except GreyboxError as error:
        return to.refuse(error)
    typed = fields.entered(form).items()
    answers = {key.removeprefix(_ANSWER): value for key, value in typed if key.startswith(_ANSWER)}
    asked = _earlier_questions(form)

    def show(
        error: GreyboxError | None = None, questions: Sequence[Question] = (), **more: object
    ) -> Response:
        further = {question.key for question in FURTHER_QUESTIONS} - {q.key for q in [*asked, *questions]}
        return page(
            visit,
            "portal/scan.html",
            error,
            request=request,
            to=to,
            name=name,
            kept=base64.b64encode(data).decode(),
            answers=answers,
            questions=list({question.key: question for question in [*asked, *questions]}.values()),
            further=[question for question in FURTHER_QUESTIONS if question.key in further],
            **{"read": None, "bode": None, **more},
        )

    try:
        read = read_scan(visit.services, visit.caller, request, name, data, answers)
    except GreyboxError as error:
        # With no answer to correct, the fault is the file's, and another must be chosen.
        return show(error) if answers else to.refuse(error)
    if read.submission is None:
        return show(questions=read.questions, read=read)
    shown: Callable[..., Response] = partial(show, read=read, bode=submission_bode(read.submission, None))
    # An answer that was changed after the preview gives another spectrum, which must be seen first.
    if fields.text(form, "send") != read.submission.digest():
        return shown()
    try:
        return to.submit(read.submission)
    except GreyboxError as error:
        return shown(error)


def _file(form: FormData) -> tuple[str, bytes]:
    """The file's name and bytes, as just uploaded or as the last page kept them."""
    if (kept := fields.text(form, "kept")) is None:
        sent = fields.uploads(form, "scan")[0]
        return sent.name, sent.data
    try:
        return fields.text(form, "name") or "scan", base64.b64decode(kept, validate=True)
    except (binascii.Error, ValueError):
        raise InputError("The file was damaged on its way. Choose it again") from None


def _earlier_questions(form: FormData) -> list[Question]:
    """Those of earlier pages, which stay in the form so that their answers can be corrected."""
    texts = (text for text in form.getlist("asked") if isinstance(text, str))
    return [validate(Question, parse_json(text.encode(), "the form"), "the form") for text in texts]
