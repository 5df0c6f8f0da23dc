"""Questions put to a finished analysis's spectra, for the operator alone. Each is computed in a child."""

from collections.abc import Callable
from typing import Concatenate, Literal, ParamSpec, TypeVar

from server.exchange.access import access
from server.exchange.access.callers import Caller, record_spectra_read
from server.exchange.analyses.results import find_run, record_network_read, require_done
from server.exchange.analyses.run_inputs import RunInputs, load
from server.services.services import Services
from server.store import queries
from server.store.columns import unpack
from server.store.engine import Database
from server.store.fits import StoredFits
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.what_if import Change, WhatIf
from shared_schema.result import Result

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Question = Callable[Concatenate[RunInputs, StoredFits, Arguments], Answer]


def admittance(
    services: Services, caller: Caller, analysis: str, apparatus: str, scenario: str | None = None
) -> AdmittanceCurves:
    return probe(services, caller, analysis, scenario, "admittance", _admittance, apparatus)


def step_response(
    services: Services,
    caller: Caller,
    analysis: str,
    apparatus: str,
    scenario: str | None = None,
    axis: Literal["d", "q"] = "d",
    duration_s: float | None = None,
    port: str | None = None,
) -> StepResponse:
    question = (_stored_result(services, caller, analysis, scenario), apparatus, axis, duration_s, port)
    return probe(services, caller, analysis, scenario, "step-response", _step, *question)


def terminal(
    services: Services,
    caller: Caller,
    analysis: str,
    apparatus: str,
    scenario: str | None = None,
    port: str | None = None,
) -> TerminalView:
    result = _stored_result(services, caller, analysis, scenario)
    return probe(services, caller, analysis, scenario, "terminal", _terminal, result, apparatus, port)


def what_if(
    services: Services, caller: Caller, analysis: str, change: Change, scenario: str | None = None
) -> WhatIf:
    return probe(services, caller, analysis, scenario, "what-if", _what_if, change)


def probe(
    services: Services,
    caller: Caller,
    analysis: str,
    scenario: str | None,
    purpose: str,
    question: Question[Arguments, Answer],
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Answer:
    """Put `question`, a module-level function, to one run's inputs, and tell their owners of the read."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        run_id = require_done(find_run(session, analysis_id, scenario)).id
    answer: Answer = services.numerics.call(_ask, services.database, run_id, question, *args, **kwargs)
    with services.database.write() as session:
        if purpose == "export":
            record_network_read(session, caller, analysis_id, scenario)
        # All of the analysis's inputs: which of them a scenario uses would say what it is.
        read = [row for row in queries.inputs(session, analysis_id) if row.state != "withdrawn"]
        record_spectra_read(session, caller, read, purpose, analysis_id)
    return answer


def _stored_result(services: Services, caller: Caller, analysis: str, scenario: str | None) -> bytes:
    with services.database.read() as session:
        return (
            require_done(find_run(session, access.analysis(session, caller, analysis), scenario)).result
            or b""
        )


def _ask(
    database: Database,
    run_id: str,
    question: Question[Arguments, Answer],
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Answer:
    with database.read() as session:
        inputs = load(session, run_id)
    return question(inputs, StoredFits(database), *args, **kwargs)


def _admittance(inputs: RunInputs, fits: StoredFits, apparatus: str) -> AdmittanceCurves:
    from server.analysis.probes.admittance import whole_system_admittance

    return whole_system_admittance(inputs.network, inputs.submissions, apparatus, inputs.options, fits=fits)


def _step(
    inputs: RunInputs,
    fits: StoredFits,
    result: bytes,
    apparatus: str,
    axis: Literal["d", "q"],
    duration_s: float | None,
    port: str | None,
) -> StepResponse:
    from server.analysis.probes.step_response import step_response

    # The stored modes spare it the search for them.
    modes = unpack(Result, result).modes
    return step_response(
        inputs.network,
        inputs.submissions,
        apparatus,
        inputs.options,
        axis=axis,
        port=port,
        duration_s=duration_s,
        modes=modes,
        fits=fits,
    )


def _terminal(
    inputs: RunInputs, fits: StoredFits, result: bytes, apparatus: str, port: str | None
) -> TerminalView:
    from server.analysis.probes.terminal import terminal_view

    stored = unpack(Result, result)
    return terminal_view(
        inputs.network, inputs.submissions, apparatus, inputs.options, port=port, fits=fits, result=stored
    )


def _what_if(inputs: RunInputs, fits: StoredFits, change: Change) -> WhatIf:
    from server.analysis.probes.what_if import what_if

    return what_if(inputs.network, inputs.submissions, change, inputs.options, fits=fits)
