"""`greybox-vendor kit`: fetch a pre-check kit, and check and retune against it offline."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.terminal import JsonOption, print_json, print_table
from shared_schema.errors import Code, ExitCode, ServerError
from vendor_agent.cli.options import (
    AnalysisArgument,
    ApparatusOption,
    ConfigOption,
    Site,
    StudyOption,
    at_site,
    load_settings,
)
from vendor_agent.cli.text import print_notes, say

if TYPE_CHECKING:
    from vendor_agent.kit.document import CheckedApparatus, CheckedMode, KitCheck

commands, group = typer.Typer(), typer.Typer(no_args_is_help=True, rich_markup_mode=None)
commands.add_typer(group, name="kit", help="Check and retune offline, against the operator's pre-check kit.")

DEFAULT_FILE = Path("kit.json")
KitArgument = Annotated[Path, typer.Argument(help="The kit's file, from `kit fetch` or from the portal.")]

_LISTED_MODES = 8
_EXIT = {
    "pass": ExitCode.SUCCESS,
    "fail": ExitCode.COMPLIANCE_FAILED,
    "inconclusive": ExitCode.COMPLIANCE_INCONCLUSIVE,
}
_VERDICTS = {
    "pass": "passes its kit",
    "fail": "fails its kit",
    "inconclusive": "is too near a limit for its kit to tell, so it needs more damping to pass",
}


@group.command()
@at_site
def fetch(
    site: Site,
    analysis: AnalysisArgument = None,
    out: Annotated[Path, typer.Option(help="The file to write.")] = DEFAULT_FILE,
    study: StudyOption = None,
) -> None:
    """Save the kits that the operator has given you with an analysis."""
    from shared_io.documents import write_atomic

    with site.connect() as client:
        kits = client.kits(analysis or client.latest_analysis(study))
    if not kits.kits:
        message = f"The operator has given you no pre-check kit with analysis {kits.analysis}"
        raise ServerError(f"{message}. Ask for one, or name an earlier analysis", Code.NOT_READY)
    write_atomic(out, kits.model_dump_json().encode())
    say(f"Wrote {out}, with a kit for {', '.join(kit.apparatus for kit in kits.kits)}.")


@group.command()
def check(
    kit: KitArgument = DEFAULT_FILE,
    apparatus: ApparatusOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge your model or scan against a kit. Exits 0 for a pass, 1 for a fail and 3 if it is too near."""
    from vendor_agent.kit.rounds import check_kits

    _finish(check_kits(kit, load_settings(config), apparatus or ()), as_json)


@group.command()
def retune(
    kit: KitArgument = DEFAULT_FILE,
    apparatus: ApparatusOption = None,
    out: Annotated[Path | None, typer.Option(help="Write the retuned copy of the settings here.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Move your `tunable` parameters until the kit passes, and write them to a copy of the settings."""
    from vendor_agent.kit.rounds import retune_kits

    _finish(retune_kits(kit, load_settings(config), apparatus or (), out), as_json)


def _finish(found: "KitCheck", as_json: bool) -> None:
    if as_json:
        print_json(found)
    else:
        for one in found.apparatus:
            _show(one)
        say("A kit is a guide. Only the operator's full study gives the verdict.")
        if found.settings_file:
            say(f"Wrote {found.settings_file}. To submit it, give it to `sync` as --config.")
    raise typer.Exit(_EXIT[found.verdict])


def _show(one: "CheckedApparatus") -> None:
    from vendor_agent.cli.show_advice import show_changes

    show_changes(one.changes)
    subject = f"With these changes, {one.apparatus}" if one.changes else one.apparatus
    span = f"{one.band.low_hz:g} to {one.band.high_hz:g} Hz"
    say(f"{subject} {_VERDICTS[one.verdict]}. The kit judges {span}.\n")
    if one.modes:
        headings = ["Equivalent", "Hz", "Damping", "± (points)", "Required", "Verdict"]
        print_table(headings, map(_mode_row, one.modes[:_LISTED_MODES]))
        say()
    print_notes(one.notes)


def _mode_row(mode: "CheckedMode") -> list[str]:
    figures = (
        f"{mode.damping_ratio:.1%}",
        f"{100 * mode.damping_uncertainty:.1f}",
        f"{mode.required_damping_ratio:.1%}",
    )
    return [mode.equivalent, f"{mode.frequency_hz:.2f}", *figures, mode.verdict]
