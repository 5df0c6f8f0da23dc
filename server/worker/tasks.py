"""The part of a job that runs in the child."""

from server.exchange.analyses import run_inputs, runs, screening_jobs
from server.isolation.answering import report_progress
from server.store.engine import Database
from server.store.fits import StoredFits


def compute_run(database: Database, run_id: str) -> runs.Outcome:
    with database.read() as session:
        inputs = run_inputs.load(session, run_id)
        start = run_inputs.base_result(session, run_id)
    return runs.compute(inputs, StoredFits(database), report_progress, start)


def compute_screening(database: Database, screening_id: str) -> bytes:
    return screening_jobs.compute(database, screening_id, report_progress)
