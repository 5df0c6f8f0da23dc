"""The part of a job that runs in the child."""

from server.exchange.analyses import runs
from server.isolation.answering import report_progress
from server.store.engine import Database
from server.store.fits import StoredFits

# The share of a first analysis that its fits take, roughly.
_FITTING_SHARE = 0.7


def compute_run(database: Database, run_id: str) -> runs.Outcome:
    with database.read() as session:
        inputs = runs.load(session, run_id)
    fits = StoredFits(database)
    fitted = fits.prepare(inputs.submissions, lambda done: report_progress("Fitting", _FITTING_SHARE * done))
    start = _FITTING_SHARE if fitted else 0.0
    return runs.compute(inputs, fits, lambda stage, done: report_progress(stage, start + (1 - start) * done))
