"""`greybox requests`: what a case folder's vendors are asked for, as a file to send them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from server.cli import options as flag
from shared_io.terminal import JsonOption, err, out, print_json
from shared_schema.errors import InputError

if TYPE_CHECKING:
    from shared_schema.disclosed.request import SpectrumRequest

commands = typer.Typer()


@commands.command()
def requests(
    case: flag.CaseArgument,
    target: flag.OutOption,
    vendor: Annotated[str | None, typer.Option(help="Write only this vendor's requests.")] = None,
    rules: flag.RulesOption = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="Ask for these scenarios too (TOML or JSON).")
    ] = None,
    outages: Annotated[bool, typer.Option("--outages", help="Ask for each branch's outage too.")] = False,
    from_hz: Annotated[
        float | None, typer.Option(help="The lowest frequency to ask for.", show_default="0.05")
    ] = None,
    to_hz: Annotated[
        float | None, typer.Option(help="The highest frequency to ask for.", show_default="2000")
    ] = None,
    options_file: flag.OptionsFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a case folder's requests for spectra. A vendor answers them with `greybox-vendor export`."""
    from server.case_folder import read_case
    from server.cli.scenario_file import read_scenarios
    from server.compliance.packs import load_pack
    from server.exchange.studies.folder_requests import folder_requests
    from server.exchange.studies.scenarios import scenarios_of
    from shared_io.documents import write_atomic
    from shared_schema.disclosed.request import SpectrumRequest
    from shared_schema.messages import Page
    from shared_schema.study import NewScenarios, StudySettings
    from shared_schema.validation import validate

    found = read_case(case)
    stated = {
        "band": StudySettings().band.model_dump() | flag.given(low_hz=from_hz, high_hz=to_hz),
        "options": flag.analysis_options(options_file),
        "rules": load_pack(rules) if rules else None,
    }
    wanted = read_scenarios(scenarios) if scenarios else NewScenarios()
    wanted = wanted.model_copy(update={"branch_outages": outages or wanted.branch_outages})
    by_vendor = folder_requests(
        case.resolve().name or "case",
        found,
        validate(StudySettings, stated, "The command line"),
        scenarios_of(found.network, wanted),
    )
    if vendor is not None:
        if vendor not in by_vendor:
            asked = ", ".join(sorted(by_vendor)) or "none"
            raise InputError(f"Nothing is asked of vendor {vendor!r}. The vendors with requests are: {asked}")
        by_vendor = {vendor: by_vendor[vendor]}
    items = [request for own in by_vendor.values() for request in own]
    listing = Page[SpectrumRequest](items=items, total=len(items))
    write_atomic(target, listing.model_dump_json(indent=1).encode())
    if as_json:
        print_json(listing)
    else:
        _show(target, by_vendor)
    if len(by_vendor) > 1:
        err.print(
            "The file shows each vendor its rivals' operating points. Use --vendor to write one for each."
        )


def _show(target: Path, by_vendor: "dict[str, list[SpectrumRequest]]") -> None:
    out.print(f"Wrote {target}", soft_wrap=True)
    for vendor, own in sorted(by_vendor.items()):
        out.print(f"{vendor}: {sum(request.status == 'open' for request in own)} of {len(own)} requests open")
    if not by_vendor:
        out.print("No apparatus needs a spectrum. Add a plant with `greybox network add-plant`.")
