"""`greybox-vendor convert`: a scan file becomes a submission."""

from pathlib import Path
from typing import Annotated

import typer

from shared_io.terminal import JsonOption
from vendor_agent.cli import scan_options as options
from vendor_agent.cli.options import RequestsOption, Site, StudyOption, at_site
from vendor_agent.cli.scan_options import choice

commands = typer.Typer()


@commands.command()
@at_site
def convert(
    site: Site,
    file: Annotated[
        Path, typer.Argument(help="Z-tool, IMTB, motulator, CSV, Excel, MATLAB, NumPy or Touchstone.")
    ],
    base_mva: options.BaseMva,
    out: options.Out,
    apparatus: options.Apparatus = None,
    nominal_hz: options.NominalHz = None,
    requests: RequestsOption = None,
    study: StudyOption = None,
    kv: options.Kv = None,
    dc_kv: Annotated[
        float | None, typer.Option(help="The nominal voltage of any DC ports, from pole to pole.")
    ] = None,
    p_mw: options.PMw = None,
    q_mvar: options.QMvar = None,
    v_pu: options.VPu = None,
    no_operating_point: Annotated[
        bool,
        typer.Option(
            "--no-operating-point", help="Leave the point out, for a study with a stated power flow."
        ),
    ] = False,
    port: Annotated[
        list[str] | None,
        choice(
            "ID:KIND[,KEY=VALUE]",
            "A port, ac or dc; repeat it in the file's order. "
            "The keys are kv, p_mw, q_mvar, v_pu and angle_deg.",
        ),
    ] = None,
    scaling: Annotated[
        str | None, choice("peak|rms|power", "The scaling of d and q, for a scan with AC and DC ports.")
    ] = None,
    quantity: Annotated[str | None, choice("impedance|admittance", "What the values are.")] = None,
    unit: Annotated[str | None, choice("ohm|siemens|pu", "The unit of the values.")] = None,
    frame: Annotated[
        str | None,
        choice(
            "dq|sequence|stationary",
            "The frame of the values. Both sequence and stationary mean the modified sequence domain: "
            "sequence over the dq frequencies, and stationary over those plus the nominal frequency.",
        ),
    ] = None,
    q_axis: options.QAxis = None,
    current: options.Current = None,
    frequency_unit: Annotated[str | None, choice("hz|rad/s", "The unit of the frequencies.")] = None,
    magnitude: Annotated[str | None, choice("linear|db", "The scale of magnitudes.")] = None,
    phase: Annotated[str | None, choice("deg|rad", "The unit of phases.")] = None,
    angle_deg: Annotated[
        float | None,
        typer.Option(help="For a global frame: by how much the terminal voltage leads its d axis."),
    ] = None,
    scan_base_mva: Annotated[
        float | None, typer.Option(help="The base of per-unit data, if it is not --base-mva.")
    ] = None,
    sheet: Annotated[str | None, choice("NAME", "One sheet of a workbook.")] = None,
    case: Annotated[str | None, choice("NAME", "One of several scans in a table or a MATLAB file.")] = None,
    transpose: Annotated[
        bool | None,
        typer.Option(
            "--transpose/--no-transpose", help="Whether the file's dq is row q, column d.", show_default=False
        ),
    ] = None,
    balanced: Annotated[
        bool,
        typer.Option("--balanced", help="The file is the positive sequence of a balanced passive circuit."),
    ] = False,
    columns: options.Columns = None,
    variable: Annotated[str | None, choice("NAME", "Which of several responses in the file.")] = None,
    frequency_variable: Annotated[str | None, choice("NAME", "The column or array of frequencies.")] = None,
    frequency_file: Annotated[
        Path | None, typer.Option(help="Frequencies for a table or an array that has none.")
    ] = None,
    accuracy_gain: options.AccuracyGain = None,
    accuracy_phase_deg: options.AccuracyPhase = None,
    accuracy_timing_s: options.AccuracyTiming = None,
    stable_alone: options.StableAlone = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a scan file into a submission, and show what was understood.

    With a token or a file of requests, the apparatus, the nominal frequency and voltage, the ports and the
    operating point are taken from the operator's request, unless you or the file state them. The command
    asks for whatever else the file's headings leave unsaid. A file with several scans that state their
    operating points gives OUT-NAME.json for each.
    """
    options.convert_and_write(locals(), [file], file=str(file))
