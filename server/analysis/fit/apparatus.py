"""From a submission to its fit."""

import numpy as np

from server.analysis.fit.algebra.modal import Modal, change_of_inverse, inverse, norms, sizes
from server.analysis.fit.black_box import identify_passive
from server.analysis.fit.derivatives import fit_derivatives
from server.analysis.fit.domain import admittance_behind, inverse_may_have_been_measured, invert, log_volume
from server.analysis.fit.estimate import Identified
from server.analysis.fit.exact import EXACT, identify_exactly
from server.analysis.fit.model import Fit
from server.analysis.fit.positive_real import is_passive
from server.analysis.fit.selection.probabilities import FINEST_SCAN
from server.analysis.fit.selection.search import identify_statistically
from shared_schema.arrays import Complexes
from shared_schema.base import Band
from shared_schema.errors import AnalysisError, Code
from shared_schema.submission import Submission


def fit_apparatus(submission: Submission, passive: bool = False) -> Fit:
    """The admittance that a submission's samples support. The same submission always gives the same fit.

    The fit of a `passive` black-box network is made stable and passive, whatever its samples say.
    """
    try:
        # A trial model may overflow or sit on a sample; its cost is then infinite and it is dropped.
        with np.errstate(all="ignore"):
            fit = _fit(submission, passive)
        if all(np.isfinite(matrix).all() for matrix in (fit.a, fit.b, fit.c, fit.d, fit.e, fit.fit_error)):
            return fit
    except (ValueError, RuntimeError):
        pass  # LinAlgError, or a solver refusing numbers that have overflowed
    raise AnalysisError(
        f"{submission.apparatus}: no rational model could be fitted to its spectrum; "
        "look for samples that are singular or many orders of magnitude from their neighbours",
        Code.FIT_FAILED,
    )


def _identify(
    s: Complexes, given: Complexes, submission: Submission, passive: bool
) -> tuple[Identified, bool]:
    """The model, and whether it is of the inverse of the submitted quantity."""
    is_impedance, stable = submission.quantity == "impedance", bool(submission.stable_alone)
    admittance = inverse(given) if is_impedance else given
    declared = None if submission.noise is None else np.array(submission.noise).T.reshape(given.shape)
    may_be_exact = declared is None or np.median(declared / sizes(given)) < EXACT
    exact = identify_exactly(s, admittance) if may_be_exact else None
    if exact and (not passive or is_passive(exact.estimate.model, s)):
        return exact, is_impedance
    if passive:
        return identify_passive(s, admittance), not is_impedance
    direct = identify_statistically(s, given, declared, stable and not is_impedance)
    if (
        declared is None
        and np.median(direct.noise / sizes(given)) > 2 * FINEST_SCAN
        and inverse_may_have_been_measured(s, given)
    ):
        other = identify_statistically(s, inverse(given), None, stable and is_impedance)
        if other.score + 2 * log_volume(given) < direct.score:
            return other, True
    return direct, False


def _serves_as_impedance(
    admittance: Modal, impedance: Identified, submission: Submission, s: Complexes
) -> bool:
    """Whether a fit of Z will do, or Y must be fitted itself.

    It is the poles of Y that must be told from errors, since they are the ones that become growing modes. And
    inverting Z must add much less error than its samples have, which it cannot if Z rises faster than s.
    """
    if impedance.estimate.smooth.any() or (
        submission.stable_alone and (admittance.basis.poles.real > 0).any()
    ):
        return False
    fitted = impedance.estimate.model(s)
    return bool((norms(inverse(admittance(s)) - fitted) < 0.1 * norms(impedance.noise)).all())


def _fit(submission: Submission, passive: bool) -> Fit:
    frequency_hz = np.array(submission.frequency_hz)
    s = 2j * np.pi * frequency_hz
    given = np.ascontiguousarray(submission.spectrum.blocks().transpose(1, 2, 0))
    found, inverted = _identify(s, given, submission, passive)
    of_impedance = (submission.quantity == "impedance") != inverted
    if found.conductance:
        matrices = admittance_behind(found.estimate.model, found.conductance)
    else:
        admittance = invert(found.estimate.model, s) if of_impedance else found.estimate.model
        if of_impedance and not _serves_as_impedance(admittance, found, submission, s):
            inverted, of_impedance = not inverted, False
            values = inverse(given) if inverted else given
            found = identify_statistically(s, values, None, bool(submission.stable_alone))
            admittance = found.estimate.model
        matrices = admittance.state_space()
    model, kept = found.estimate.model, found.kept
    fitted = model(s)
    size = sizes(fitted)
    derivatives = []
    # A black box is never blamed, so it has no Layer 3.
    if submission.sensitivities and not found.conductance:
        targets = np.array(
            [sensitivity.blocks().transpose(1, 2, 0) for sensitivity in submission.sensitivities]
        )
        targets = change_of_inverse(fitted, targets) if inverted else targets
        derivatives = fit_derivatives(found.estimate, s, kept, targets)
    values = inverse(given) if inverted else given
    if found.conductance:
        values = inverse(inverse(values) + found.conductance * np.eye(len(values))[..., None])
    misfit = norms(values - fitted) / size
    return Fit(
        *matrices,
        band=Band(low_hz=submission.frequency_hz[0], high_hz=submission.frequency_hz[-1]),
        fit_error=float(np.sqrt(np.mean(misfit[kept] ** 2))),
        noise_level=float(np.sqrt(np.mean((norms(found.noise) / size) ** 2))),
        outliers_hz=tuple(frequency_hz[~kept].tolist()),
        unseen_error=found.unseen_error,
        assumed_error=found.assumed_error,
        misfit_hz=tuple(frequency_hz[found.misfitted].tolist()),
        estimate=found.estimate,
        derivatives=tuple(derivatives),
        of_impedance=of_impedance,
        conductance=found.conductance,
    )
