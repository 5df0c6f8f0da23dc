"""Which findings a vendor sees, and which messages the compliance role reads.

The rules write for the operator and withhold nothing. Whatever this module does not recognise, such as a new
kind of rule, loses its figures for a vendor and its message for the compliance role.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import TypeVar

from server.entitlement.blurring import Offsets
from server.entitlement.figures import Shown, told_radius
from server.entitlement.rounding import Rounding
from shared_schema.base import Part
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.disclosed.policy import Policy
from shared_schema.disclosed.view import SOME_SCENARIOS, ViewFinding

# These rules judge a mode as a whole, and name the apparatus with the largest Layer 1.
_WHOLE_MODE_RULES = ("stability", "damping", "decay-time")
# These judge one apparatus by its own submission, with nothing of the grid.
_OWN_DATA_RULES = ("passivity", "grid-strength", "data-quality")
# A finding on a shown mode names the vendor's apparatus that have this share of its own largest Layer 1.
_NAMED_SHARE = 0.5

Told = TypeVar("Told", bound=Part)
Reading = tuple[float | None, float | None]
_NO_READING: Reading = (None, None)


def vendor_findings(
    findings: Sequence[Finding],
    own: Set[str],
    shown: Mapping[str, Shown],
    policy: Policy,
    offsets: Offsets,
    scenario: str | None,
    on_new_plants: Set[str],
) -> list[ViewFinding]:
    """One case's findings. `own` are the vendor's apparatus, and `shown` its modes by their result's id."""
    rounding, told = Rounding(policy.significant_digits), []
    for finding in findings:
        mode = shown.get(finding.mode or "")
        # Such a rule names the new plants that did harm, so the others who see the mode are not to blame.
        apparatus = _named(finding, own, None if finding.rule in on_new_plants else mode)
        # A pass in each scenario would count the scenarios.
        if not apparatus or (scenario and finding.verdict == "pass"):
            continue
        (measured, radius), frequency_hz = _NO_READING, None
        if mode and (finding.kind != "margin" or _grows(mode) or finding.apparatus[0] in own):
            measured, radius = _on_mode(finding, mode, offsets)
            frequency_hz = mode.told.frequency_hz
        elif _on_own_data(finding, own, scenario):
            measured, radius = finding.measured, finding.uncertainty
            frequency_hz = rounding.real(finding.frequency_hz)
        measured = rounding.real(measured)
        told.append(
            ViewFinding(
                rule=finding.rule,
                kind=finding.kind,
                verdict=finding.verdict,
                quantity=finding.quantity,
                measured=measured,
                limit=finding.limit,
                uncertainty=None if measured is None or radius is None else rounding.radius(radius, measured),
                frequency_hz=frequency_hz,
                # Only a scenario that the view's modes show already is told apart from the others.
                scenario=scenario if mode or scenario is None else SOME_SCENARIOS,
                apparatus=apparatus,
                advisory=finding.advisory,
            )
        )
    return distinct(told)


def distinct(items: Iterable[Told]) -> list[Told]:
    """Items that look alike merge, so that their number and order tell of nothing withheld."""
    by_text = {item.model_dump_json(): item for item in items}
    return [by_text[text] for text in sorted(by_text)]


def compliance_report(report: ComplianceReport) -> ComplianceReport:
    """The report as the compliance role reads it: nothing of the network or of its power flow."""
    return report.model_copy(update={"findings": [_for_compliance(f) for f in report.findings]})


def _named(finding: Finding, own: Set[str], mode: Shown | None) -> list[str]:
    """The vendor's apparatus that the finding is told to be about; none if the vendor is not told of it.

    A rule names the apparatus whose Layer 1 is near the leader's. A vendor that knows its own Layer 1 would
    learn a bound on a rival's from being named, or from not being named. So all who see the mode see the
    finding, and are named by their own figures alone.
    """
    if mode and (finding.kind in _WHOLE_MODE_RULES or (finding.kind == "margin" and _grows(mode))):
        least = _NAMED_SHARE * max((p.layer1 for p in mode.told.participants), default=0.0)
        return sorted([p.apparatus for p in mode.told.participants if p.layer1 >= least] or own)
    return sorted(own & set(finding.apparatus))


def _grows(mode: Shown) -> bool:
    """Such a mode leaves no apparatus any margin, and the margin rule then names its leaders."""
    return mode.exact.eigenvalue.re >= 0


def _on_own_data(finding: Finding, own: Set[str], scenario: str | None) -> bool:
    # The vendor knows where it scanned, so the gap from there would be the scenario's exact dispatch.
    hidden = scenario is not None and _is_gap(finding)
    return finding.kind in _OWN_DATA_RULES and set(finding.apparatus) <= own and not hidden


def _is_gap(finding: Finding) -> bool:
    return "operating-point" in finding.quantity


def _on_mode(finding: Finding, mode: Shown, offsets: Offsets) -> Reading:
    """The measured figure and its uncertainty, holding no more than the mode's own figures in the view."""
    exact, told, blur = mode.exact, mode.told, mode.blur
    if finding.measured is None or finding.kind not in (*_WHOLE_MODE_RULES, "margin", "connection"):
        return _NO_READING
    if blur is None:
        widening = told_radius(exact) / exact.total_uncertainty if exact.total_uncertainty else 1.0
        return finding.measured, finding.uncertainty and finding.uncertainty * widening
    rate, spread = -told.eigenvalue.re, told.damping_error()
    # σ = ζ·|λ|, and both are uncertain.
    rate_error = spread * (abs(complex(told.eigenvalue)) + told.uncertainty)
    rate_error = min(rate_error + abs(told.damping_ratio) * told.uncertainty, told.uncertainty)
    match finding.kind:
        case "stability":
            return -rate, rate_error
        case "damping":
            return told.damping_ratio, spread
        case "decay-time" if rate > rate_error:
            # The product is the rule's own constant. Its last digits, which are rounding, are dropped.
            e_folds = float(f"{finding.measured * -exact.eigenvalue.re:.9g}")
            return e_folds / rate, e_folds / (rate - rate_error) - e_folds / rate
        case "connection":
            # The loss of damping would otherwise give the mode of the grid without the vendor's apparatus.
            return offsets.figure(finding.measured, spread, complex(exact.eigenvalue)), 2 * spread
        case "margin" if _grows(mode):
            return 0.0, None
    # A margin divides by Layer 1, whose blurring has no useful bound, and a slow decay has no longest time.
    return _NO_READING


def _for_compliance(finding: Finding) -> Finding:
    """A message stays only where it is the rule's plain reading. Any other may quote an error or a reason."""
    if _is_gap(finding):
        # To anyone who knows where the vendor scanned, the gap is the solved operating point.
        finding = finding.model_copy(update={"measured": None, "uncertainty": None})
    elif finding.kind in (*_WHOLE_MODE_RULES, *_OWN_DATA_RULES, "margin", "connection"):
        about_one_thing = finding.mode is not None or finding.kind in ("passivity", "data-quality")
        if finding.verdict == "pass" or (finding.verdict == "fail" and about_one_thing):
            return finding
    return finding.model_copy(update={"message": _plain_message(finding)})


def _plain_message(finding: Finding) -> str:
    if finding.message.startswith("Not assessed ("):
        code = finding.message.partition("(")[2].partition(")")[0]
        return f"Not assessed ({code}). The operator can see the cause."
    opening = {
        "pass": "The rule is met",
        "fail": "The rule is broken",
        "inconclusive": "The rule is undecided",
    }
    text = opening[finding.verdict]
    if finding.frequency_hz:
        text += f" at {finding.frequency_hz:.4g} Hz"
    if finding.apparatus:
        text += f", for {', '.join(finding.apparatus)}"
    if finding.measured is None:
        return f"{text} ({finding.quantity})."
    limit = "" if finding.limit is None else f", and the limit is {finding.limit:.4g}"
    return f"{text}: {finding.quantity} is {finding.measured:.4g}{limit}."
