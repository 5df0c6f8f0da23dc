"""The operator's forms that reject a submission, erase data, or say how long results are kept."""

from fastapi import Response

from server.exchange.analyses import analyses, erasure
from server.exchange.studies import studies
from server.exchange.submissions import rejection
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, router_for, see
from server.web.pages.visits import Form, SignedIn
from shared_schema.errors import InputError
from shared_schema.messages import NewRejection
from shared_schema.study import StudySettings
from shared_schema.validation import validate

router = router_for("operator", prefix="/console")


@router.post("/submissions/{submission}/reject")
def reject(visit: SignedIn, submission: str, form: Form) -> Response:
    wanted = validate(NewRejection, {"reason": fields.text(form, "reason") or ""})
    rejection.reject(visit.services, visit.caller, submission, wanted)
    return see(address("/console/submissions/{}", submission))


@router.post("/submissions/{submission}/allow", dependencies=FORM_CHECK)
def allow(visit: SignedIn, submission: str) -> Response:
    rejection.lift(visit.services, visit.caller, submission)
    return see(address("/console/submissions/{}", submission))


@router.post("/submissions/{submission}/analyses/delete", dependencies=FORM_CHECK)
def delete_analyses_holding(visit: SignedIn, submission: str) -> Response:
    erasure.delete_analyses_holding(visit.services, visit.caller, submission)
    return see(address("/console/submissions/{}", submission))


@router.post("/analyses/{analysis}/delete", dependencies=FORM_CHECK)
def delete_analysis(visit: SignedIn, analysis: str) -> Response:
    study = analyses.get(visit.services, visit.caller, analysis).study
    erasure.delete_analysis(visit.services, visit.caller, analysis)
    return see(address("/console/studies/{}", study))


@router.post("/studies/{study}/retention")
def set_retention(visit: SignedIn, study: str, form: Form) -> Response:
    days = fields.text(form, "days")
    try:
        changes = {"retention_days": None if days is None else float(days)}
    except ValueError:
        raise InputError(
            "Give the retention as a number of days, or leave it empty to keep everything"
        ) from None
    studies.change_settings(visit.services, visit.caller, study, validate(StudySettings, changes))
    return see(address("/console/studies/{}/data", study))


@router.post("/studies/{study}/delete")
def delete_study(visit: SignedIn, study: str, form: Form) -> Response:
    if (fields.text(form, "name") or "").strip() != study.strip():
        raise InputError("Nothing was erased. To delete the study, type its name exactly")
    erasure.delete_study(visit.services, visit.caller, study)
    return see("/console")
