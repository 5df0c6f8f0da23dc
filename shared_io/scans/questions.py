"""What must be asked before a scan can be converted, in a form that a command or a page can put."""

from collections.abc import Iterable, Sequence

from shared_schema.base import Part
from shared_schema.errors import Code, InputError, Problem


class Question(Part):
    """`key` is the setting that answers it. Without `choices`, the answer is a number or free text."""

    key: str
    text: str
    choices: list[str] = []


class OpenQuestions(InputError):
    """A refusal that answers to its `questions` would lift."""

    def __init__(
        self, message: str, code: Code, problems: Iterable[Problem] = (), questions: Iterable[Question] = ()
    ) -> None:
        super().__init__(message, code, problems)
        self.questions = list({question.key: question for question in questions}.values())


def merged(errors: Sequence[InputError], message: str) -> InputError:
    """One error with the findings of all. It keeps their questions if questions are all that is wrong."""
    if len(errors) == 1:
        return errors[0]
    problems = [problem for error in errors for problem in error.as_problems()]
    asking = [error for error in errors if isinstance(error, OpenQuestions)]
    if len(asking) < len(errors):
        return InputError(message, errors[0].code, problems)
    return OpenQuestions(message, errors[0].code, problems, (q for error in asking for q in error.questions))
