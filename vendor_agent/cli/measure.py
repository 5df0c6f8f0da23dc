"""`greybox-vendor signal`, `identify`, `scan` and `sensitivity`: spectra from waveforms and simulations."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from shared_io.terminal import JsonOption, print_json, progress
from shared_schema.errors import InputError
from vendor_agent.cli import scan_options as options
from vendor_agent.cli.options import ConfigOption, RequestsOption, Site, StudyOption, at_site, load_settings
from vendor_agent.cli.scan_options import choice
from vendor_agent.cli.text import say

commands = typer.Typer()


@commands.command()
def signal(
    kind: Annotated[
        Literal["multisine", "swept-sine", "prbs"],
        typer.Argument(case_sensitive=False, help="A multisine gives the least noise for a given peak."),
    ],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    low_hz: options.LowHz = 0.5,
    high_hz: options.HighHz = 500.0,
    amplitude: Annotated[float, typer.Option(help="The peak value.")] = 0.01,
    periods: Annotated[
        int, typer.Option(help="The number of periods: one to settle, and two or more to measure.")
    ] = 3,
    sample_hz: Annotated[
        float | None, typer.Option(help="The file's rate of samples.", show_default="10 times --high-hz")
    ] = None,
    tones: Annotated[int, typer.Option(help="The most tones of a multisine.")] = 100,
    nominal_hz: Annotated[
        float | None, typer.Option(help="Keep the tones off its multiples, and add the phase waveforms.")
    ] = None,
) -> None:
    """Write a perturbation signal for a simulator or a test rig."""
    from shared_io.documents import write_atomic
    from vendor_agent.measure.signals import perturbation

    made = perturbation(
        kind,
        low_hz,
        high_hz,
        amplitude=amplitude,
        periods=periods,
        sample_hz=sample_hz,
        tones=tones,
        nominal_hz=nominal_hz,
    )
    write_atomic(out, made.csv(nominal_hz))
    rms = float((made.values**2).mean() ** 0.5)
    content = "" if made.frequency_hz is None else f"{len(made.frequency_hz)} tones, "
    say(
        f"Wrote {out}: {content}{periods} × {made.period_s:.9g} s, {len(made.values)} samples, "
        f"peak {amplitude:g}, rms {rms:.3g}."
    )
    hint = f"identify --period-s {made.period_s:.9g} --high-hz {high_hz:g}"
    say(f"Inject it on d, then on q, and give both recordings to `{hint}`.")


@commands.command()
@at_site
def identify(
    site: Site,
    first: Annotated[Path, typer.Argument(help="The first injection: CSV, or COMTRADE's .cfg or .cff.")],
    second: Annotated[Path, typer.Argument(help="The second injection, independent of the first.")],
    base_mva: options.BaseMva,
    out: options.Out,
    apparatus: options.Apparatus = None,
    nominal_hz: options.NominalHz = None,
    requests: RequestsOption = None,
    study: StudyOption = None,
    kv: options.Kv = None,
    current: options.Current = None,
    q_axis: options.QAxis = None,
    p_mw: options.PMw = None,
    q_mvar: options.QMvar = None,
    v_pu: options.VPu = None,
    voltage_unit: Annotated[
        str | None, choice("mv|v|kv|pu", "The unit of the voltages, if their channels do not state it.")
    ] = None,
    current_unit: Annotated[
        str | None, choice("ma|a|ka|pu", "The unit of the currents, if their channels do not state it.")
    ] = None,
    time_unit: Annotated[
        str | None, choice("s|ms|us", "The unit of the times, if it is not seconds.")
    ] = None,
    channels: Annotated[str | None, choice("VA,VB,...", "The voltages' names, then the currents'.")] = None,
    voltages: Annotated[
        str | None,
        choice("phase|line", "Whether the voltages are phase or line voltages, if their names do not say."),
    ] = None,
    columns: options.Columns = None,
    period_s: Annotated[float | None, typer.Option(help="The signal's period; found if not given.")] = None,
    skip_s: Annotated[float | None, typer.Option(help="Time to leave out at each recording's start.")] = None,
    low_hz: Annotated[float | None, typer.Option(help="Keep no frequency below this.")] = None,
    high_hz: Annotated[float | None, typer.Option(help="Keep no frequency above this.")] = None,
    accuracy_gain: options.AccuracyGain = None,
    accuracy_phase_deg: options.AccuracyPhase = None,
    accuracy_timing_s: options.AccuracyTiming = None,
    stable_alone: options.StableAlone = None,
    as_json: JsonOption = False,
) -> None:
    """Turn recorded voltages and currents of two injections into a submission with its noise.

    The operating point is measured from the waveforms where they show it.
    """
    options.convert_and_write(locals(), [first, second], recordings=[str(first), str(second)])


@commands.command()
def scan(
    apparatus: Annotated[str, typer.Option(help="An apparatus whose model is a Python class.")],
    out: options.Out,
    p_mw: options.PMw = None,
    q_mvar: options.QMvar = None,
    v_pu: options.VPu = None,
    nominal_hz: Annotated[
        float | None, typer.Option(help="The grid's nominal frequency, if the settings do not state it.")
    ] = None,
    low_hz: options.LowHz = 0.05,
    high_hz: options.HighHz = 2000.0,
    amplitude: Annotated[
        float | None, typer.Option(help="The size of the injected swing, per unit.", show_default="0.0001")
    ] = None,
    accuracy_gain: options.AccuracyGain = None,
    accuracy_phase_deg: options.AccuracyPhase = None,
    accuracy_timing_s: options.AccuracyTiming = None,
    stable_alone: options.StableAlone = None,
    config: ConfigOption = None,
) -> None:
    """Scan a Python model in the time domain, and write a submission with the disclosed parameters."""
    given, accuracy = options.given_point(locals()), options.given_accuracy(locals())

    from shared_io.documents import write_document
    from shared_schema.base import Band
    from shared_schema.conventions import convention_warnings
    from shared_schema.submission import OperatingPoint
    from shared_schema.validation import validate
    from vendor_agent.measure.settings import TimeDomainScan
    from vendor_agent.sources import load_model
    from vendor_agent.spectra import simulate

    settings = load_settings(config)
    model, table = load_model(settings, apparatus, nominal_hz), settings.of(apparatus)
    stated = table.operating_point.model_dump() if table.operating_point else {}
    point = validate(OperatingPoint, {**stated, **given}, "The operating point (--p-mw, --q-mvar, --v-pu)")
    band = validate(Band, {"low_hz": low_hz, "high_hz": high_hz}, "The band")
    how = table.time_domain or TimeDomainScan()
    if amplitude is not None:
        how = validate(TimeDomainScan, {"amplitude": amplitude}, "The scan")
    options.keep_inputs(out, [settings.path])
    with progress(f"Scanning {apparatus}"):
        submission = simulate(apparatus, model, point, band, table.disclosure, how)
    submission = submission.model_copy(update={"accuracy": accuracy, "stable_alone": stable_alone})
    write_document(out, submission)
    say(
        f"Wrote {out}: {len(submission.frequency_hz)} frequencies from {low_hz:g} to {high_hz:g} Hz, "
        f"at {how.amplitude:g} pu."
    )
    options.show_warnings(convention_warnings(submission))


@commands.command()
def sensitivity(
    file: Annotated[Path, typer.Argument(help="The submission at the parameter's present value.")],
    parameter: Annotated[str, typer.Option(help="The name to send.")],
    value: Annotated[float, typer.Option(help="Its present value.")],
    at: Annotated[list[str], choice("VALUE=FILE", "A submission at another value; give one or two.")],
    out: options.Out,
    hide_value: Annotated[
        bool, typer.Option("--hide-value", help="Send ρ·∂Z/∂ρ alone, with --parameter as its alias.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Add a parameter's derivative to a submission, from scans at one or two other values."""
    from shared_io.documents import read_document, write_document
    from shared_schema.submission import Sensitivity, Submission
    from vendor_agent.measure.sensitivity import with_sensitivity

    pairs = [_value_and_file(text) for text in at]
    options.keep_inputs(out, [path for _, path in pairs])
    if hide_value and value == 0:
        raise InputError("--hide-value sends ρ·∂Z/∂ρ, which says nothing for a value of zero")
    others = [(other, read_document(Submission, path)) for other, path in pairs]
    submission, doubts = with_sensitivity(read_document(Submission, file), parameter, value, others)
    if hide_value:
        *earlier, added = submission.sensitivities
        hidden = Sensitivity.of(value * added.blocks(), parameter=parameter)
        submission = submission.model_copy(update={"sensitivities": [*earlier, hidden]})
    write_document(out, submission)
    if as_json:
        print_json({"out": str(out), "warnings": doubts})
    else:
        say(f"Wrote {out}: the derivative by {parameter}, {'without' if hide_value else 'with'} its value.")
    options.show_warnings(doubts)


def _value_and_file(text: str) -> tuple[float, Path]:
    value, _, name = text.partition("=")
    try:
        if name:
            return float(value), Path(name)
    except ValueError:
        pass
    raise InputError(f"--at {text!r} must be a value and a file, as in 22.5=scan-up.json")
