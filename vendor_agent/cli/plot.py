"""`greybox-vendor plot`: a Bode plot of what would be sent."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from vendor_agent.cli.options import ApparatusOption, ConfigOption, load_settings
from vendor_agent.cli.scan_options import keep_inputs, show_warnings
from vendor_agent.cli.text import say

commands = typer.Typer()


@commands.command()
def plot(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SUBMISSION.json]...", help="By default, the apparatus in the settings."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("spectrum.html"),
    quantity: Annotated[
        Literal["impedance", "admittance"] | None,
        typer.Option(
            case_sensitive=False, help="Which of the two to draw.", show_default="that of the first spectrum"
        ),
    ] = None,
    apparatus: ApparatusOption = None,
    config: ConfigOption = None,
) -> None:
    """Draw spectra before they are sent, in one HTML file that needs no network."""
    from shared_io.documents import read_document, write_atomic
    from shared_schema.conventions import convention_warnings
    from shared_schema.errors import InputError
    from shared_schema.submission import Submission
    from vendor_agent.bode import bode_page
    from vendor_agent.points import point_of, point_text

    spectra = []
    for path in files or []:
        if path.suffix.lower() not in ("", ".json"):
            raise InputError(
                f"{path}: is not a submission. Make one with `greybox-vendor convert`, and plot that"
            )
        spectra.append((path.name, read_document(Submission, path)))
    if apparatus or not files:
        from vendor_agent.export import stated_submissions
        from vendor_agent.frequencies import DEFAULT_BAND

        stated = stated_submissions(load_settings(config), DEFAULT_BAND, apparatus or ())
        spectra += [(f"{each.apparatus}, {point_text(point_of(each))}", each) for each in stated]
    if not spectra:
        raise InputError("There is nothing to plot: name a submission, or add an apparatus to the settings")
    keep_inputs(out, files or [])
    write_atomic(out, bode_page(spectra, quantity or spectra[0][1].quantity).encode())
    say(f"Wrote {out}; open it in a browser.")
    show_warnings([notice for _, each in spectra for notice in convention_warnings(each)])
