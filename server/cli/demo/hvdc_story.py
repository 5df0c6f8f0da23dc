"""Two vendors' HVDC converters, each stable alone and unstable together, which each retunes on its own."""

import time
from collections.abc import Mapping
from typing import Any

from rich.text import Text

from server.cli.demo import narration
from server.cli.demo.narration import say
from server.cli.demo.parties import Analysis, Operator, Vendors
from server.cli.demo.stage import open_study
from server.cli.show.result import verdict_text
from shared_io.demonstration import HVDC_VENDORS, hvdc_network, hvdc_settings
from shared_io.terminal import out, print_table
from shared_schema.result import Mode, Result
from shared_schema.scenario import Scenario

_STEPS = 5
_TARGET = 0.1
_MAX_ROUNDS = 6
_ALONE = {
    "North alone": Scenario(name="north-alone", remove=["South"]),
    "South alone": Scenario(name="south-alone", remove=["North"]),
}
# A mode lies in the AC ports if they have this share of its Layer 1 total.
_AC_SHARE = 0.5


def run_hvdc_demonstration() -> None:
    started = time.monotonic()
    _heading(1, "The operator starts a server and creates a study")
    with open_study(hvdc_network(), {v: hvdc_settings(v) for v in HVDC_VENDORS}) as (operator, vendors):
        say("Two converters each bring 700 MW from a DC hub to the same weak coast.")
        operator.add_scenarios(list(_ALONE.values()))
        _heading(2, "Each vendor's agent sends the 3×3 admittance of its converter")
        for vendor, answer in vendors.run(HVDC_VENDORS, "sync").items():
            receipts = answer["receipts"]
            say(f"{vendor}: {len(receipts)} spectra of {receipts[0]['apparatus']}")
        _heading(3, "The operator analyses each converter alone, and then both together")
        first = operator.analyse_and_release()
        operator.export_case(first, vendors.folder / "case")
        before = _cases(operator, first)
        _show_cases({"As delivered": before})
        _show_cause(first, vendors.run(HVDC_VENDORS, "results"))
        _heading(4, f"Each vendor follows `greybox-vendor advise` towards {_TARGET:.0%} damping")
        after = _cases(operator, _follow_advice(operator, vendors, first))
    _heading(5, "The converters' least damped oscillation, before and after")
    _show_cases({"As delivered": before, "Retuned": after})
    narration.show_next_steps(
        vendors.folder, operator.study, vendors.settings["corvid"], time.monotonic() - started
    )


def _heading(step: int, title: str) -> None:
    narration.heading(step, title, _STEPS)


def _cases(operator: Operator, analysis: Analysis) -> dict[str, Result]:
    alone = {title: operator.result(analysis.info, scenario.name) for title, scenario in _ALONE.items()}
    return alone | {"Together": analysis.result}


def _follow_advice(operator: Operator, vendors: Vendors, analysis: Analysis) -> Analysis:
    for number in range(1, _MAX_ROUNDS + 1):
        if not (steps := vendors.follow_advice(HVDC_VENDORS, _TARGET)):
            break
        analysis = operator.analyse_and_release()
        narration.show_steps(number, steps)
        say(f"  analysed together: {_state(analysis.result).plain}")
    return analysis


def _control_mode(result: Result) -> Mode | None:
    """The least damped mode below the nominal frequency that lies in the converters' AC ports."""

    def through_ac(mode: Mode) -> bool:
        ports = [port for participant in mode.participants for port in participant.ports]
        return sum(port.layer1 for port in ports if port.kind == "ac") > _AC_SHARE * mode.layer1_total

    nominal_hz = hvdc_network().nominal_hz
    modes = (mode for mode in result.modes if 0 < mode.frequency_hz < nominal_hz and through_ac(mode))
    return min(modes, key=lambda mode: mode.damping_ratio, default=None)


def _state(result: Result) -> Text:
    mode = _control_mode(result)
    damping = f"{mode.damping_ratio:.1%} at {mode.frequency_hz:.1f} Hz" if mode else "well damped"
    return Text.assemble(verdict_text(result.stability), f", {damping}")


def _show_cases(stages: Mapping[str, Mapping[str, Result]]) -> None:
    titles = next(iter(stages.values()))
    print_table(
        ("", *stages), ([title, *(_state(cases[title]) for cases in stages.values())] for title in titles)
    )


def _show_cause(analysis: Analysis, views: Mapping[str, Any]) -> None:
    if (mode := _control_mode(analysis.result)) is None:
        return
    out.print()
    shares = [
        f"{p.apparatus}'s {port.kind.upper()} port: {port.layer1 / mode.layer1_total:.0%}"
        for p in mode.participants
        for port in p.ports
    ]
    seen = [_vendor_line(vendor, view, mode) for vendor, view in views.items()]
    print_table(("The operator sees", "Each vendor sees"), [("\n".join(shares), "\n".join(seen))])


def _vendor_line(vendor: str, view: Any, mode: Mode) -> str:
    base_case = [m for m in view["modes"] if m["scenario"] is None]
    seen = narration.seen_as(base_case, mode)
    if seen is None:
        return f"{vendor}: nothing"
    own = seen["participants"][0]["apparatus"]
    return f"{vendor}: the mode, and its own {own}\n  to damp it: {narration.directions(seen)}"
