"""The case study of Zhu, Gu, Li and Green, step by step."""

import time

from server.cli.demo import narration
from server.cli.demo.narration import say
from server.cli.demo.parties import Analysis, Operator, Vendors
from server.cli.demo.stage import open_study
from shared_io.demonstration import RETUNED, VENDORS, demonstration_network, vendor_settings

_STEPS = 6
_TARGET = 0.1
_MAX_ROUNDS = 5


def run_demonstration() -> None:
    started = time.monotonic()
    _heading(1, "The operator starts a server and creates a study")
    with open_study(demonstration_network(), {v: vendor_settings(v) for v in VENDORS}) as (operator, vendors):
        detuned = _first_analysis(operator, vendors)
        operator.export_case(detuned, vendors.folder / "case")
        advised = _follow_advice(operator, vendors, detuned)
        retuned = _retune_as_in_the_paper(operator, vendors)
    _heading(6, "The three modes' damping, before and after")
    narration.show_summary({"Detuned": detuned, "After advise": advised, "Paper's retuning": retuned})
    narration.show_next_steps(
        vendors.folder, operator.study, vendors.settings["corvid"], time.monotonic() - started
    )


def _heading(step: int, title: str) -> None:
    narration.heading(step, title, _STEPS)


def _first_analysis(operator: Operator, vendors: Vendors) -> Analysis:
    _heading(2, "Each vendor's agent sends spectra; the models stay at home")
    for vendor, answer in vendors.run(VENDORS, "sync").items():
        say(f"{vendor}: {', '.join(receipt['apparatus'] for receipt in answer['receipts'])}")
    _heading(3, "The operator analyses the grid and releases each vendor's part")
    analysis = operator.analyse_and_release()
    narration.show_views(analysis, vendors.run(VENDORS, "results"))
    return analysis


def _follow_advice(operator: Operator, vendors: Vendors, analysis: Analysis) -> Analysis:
    _heading(4, f"Vendors follow `greybox-vendor advise` towards {_TARGET:.0%} damping")
    for number in range(1, _MAX_ROUNDS + 1):
        if not (steps := vendors.follow_advice(_owners_under_target(analysis), _TARGET)):
            break
        analysis = operator.analyse_and_release()
        narration.show_round(number, steps, analysis)
    return analysis


def _owners_under_target(analysis: Analysis) -> list[str]:
    modes = narration.story_modes(analysis)
    poor = {leader for leader, mode in modes.items() if mode and mode.damping_ratio < _TARGET}
    return sorted({used.vendor for used in analysis.result.apparatus if used.apparatus in poor})


def _retune_as_in_the_paper(operator: Operator, vendors: Vendors) -> Analysis:
    _heading(5, "For comparison, the vendors apply the paper's own retuning")
    owners = sorted({a.vendor for a in demonstration_network().apparatus if a.id in RETUNED})
    say(
        ", ".join(
            f"{name} {key} = {value:g}" for name, changes in RETUNED.items() for key, value in changes.items()
        )
    )
    vendors.write_settings({v: vendor_settings(v, RETUNED) for v in owners}, "vendor.retuned.toml")
    vendors.run(owners, "sync")
    return operator.analyse_and_release()
