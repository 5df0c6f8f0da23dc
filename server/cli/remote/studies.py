"""`greybox study`: create a study, revise it, and see whose submissions are outstanding."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from server.cli import options as flag
from server.cli.options import command_group
from server.cli.plant_flags import PlantFlags
from server.cli.remote.session import Remote, StudyArgument, YesOption, confirm_erasure, remote_command
from server.cli.remote.submissions import feedback
from server.compliance.packs import load_pack
from shared_io.documents import read_document, read_settings_file
from shared_io.flag_groups import with_flags
from shared_io.terminal import err, out, print_table
from shared_schema.errors import InputError
from shared_schema.messages import Invitation, NewInvitation
from shared_schema.network import ImportNote, Network
from shared_schema.study import (
    ApparatusStatus,
    NetworkChanges,
    NewStudy,
    RevisionInfo,
    StandInChanges,
    StudyInfo,
    StudySettings,
    VendorBudget,
)
from shared_schema.validation import validate

commands = typer.Typer()
group = command_group(commands, "study", "Studies on a server.")

NetworkArgument = Annotated[Path, typer.Argument(help="A network.json, as `greybox network import` writes.")]


@remote_command(group)
def create(remote: Remote, study: StudyArgument, network: NetworkArgument) -> None:
    """Create a study, and register the vendors that its network names."""
    body = validate(NewStudy, {"id": study, "network": read_document(Network, network)}, "The command line")
    remote.show(remote.send(StudyInfo, "POST", "/studies", body=body), _show)


@remote_command(group, "list")
def list_studies(remote: Remote) -> None:
    """List the studies."""
    remote.show_rows(
        remote.items(StudyInfo, "/studies"),
        ("Study", "Created", "Buses", "Apparatus", "Owed", "Scenarios", "Analyses"),
        lambda s: (s.id, s.created_at, s.buses, s.apparatus, s.owed, s.scenarios, s.analyses),
        "No study yet. Make one with `greybox study create`.",
    )


@remote_command(group)
def show(remote: Remote, study: StudyArgument) -> None:
    """Show a study in brief."""
    remote.show(remote.get(StudyInfo, "/studies/{}", study), _show)


@remote_command(group)
def apparatus(
    remote: Remote,
    study: StudyArgument,
    outstanding: Annotated[
        bool, typer.Option("--owed", help="List only those that still need a submission.")
    ] = False,
) -> None:
    """List who has submitted, and whose submission is outstanding."""
    remote.show_rows(
        remote.items(ApparatusStatus, "/studies/{}/apparatus", study, owed=outstanding or None),
        ("Apparatus", "Vendor", "Bus", "State", "Open requests", "Quality"),
        lambda a: (
            a.apparatus,
            a.vendor,
            ", ".join(port.bus for port in a.ports) or a.bus,
            a.state,
            a.open_requests,
            (sent := a.submission or a.unusable) and feedback(sent),
        ),
        "No submission is outstanding.",
    )


@remote_command(group)
def budgets(remote: Remote, study: StudyArgument) -> None:
    """List how many automatic analyses and released cases each vendor may still set off."""
    remote.show_rows(
        remote.items(VendorBudget, "/studies/{}/budgets", study),
        ("Vendor", "Analyses this period", "Analyses ever", "Cases this period", "Cases ever", "Waiting"),
        lambda b: (
            b.vendor,
            b.analyses.in_period,
            b.analyses.in_life,
            b.releases.in_period,
            b.releases.in_life,
            "yes" if b.waiting else "no",
        ),
        "The study has no vendor.",
    )


@remote_command(group)
def delete(remote: Remote, study: StudyArgument, yes: YesOption = False) -> None:
    """Erase a study with its networks, submissions and analyses, and revoke the tokens confined to it."""
    info = remote.get(StudyInfo, "/studies/{}", study)
    confirm_erasure(f"study {info.id}, with all its submissions and analyses", yes)
    remote.delete("/studies/{}", study)
    err.print("Erased.")


@remote_command(group)
def settings(
    remote: Remote,
    study: StudyArgument,
    changes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...", help="The settings to change, such as policy.min_share=0.1."
        ),
    ] = None,
    file: Annotated[Path | None, typer.Option(help="Read the changes from this TOML or JSON file.")] = None,
    rules: flag.RulesOption = None,
) -> None:
    """Show a study's settings, after changing those given. The value `none` clears a setting."""
    if file and changes:
        raise InputError("Give the changes either in --file or as KEY=VALUE, not both")
    stated = read_settings_file(file) if file else _nested(changes or [])
    if rules and isinstance(stated, dict):
        stated["rules"] = load_pack(rules)
    if stated:
        body = validate(StudySettings, stated, str(file or "The command line"))
        info = remote.send(StudyInfo, "PATCH", "/studies/{}/settings", study, body=body)
    else:
        info = remote.get(StudyInfo, "/studies/{}", study)
    remote.show(info.settings, lambda found: print(found.model_dump_json(indent=2)))


@remote_command(group)
def revise(remote: Remote, study: StudyArgument, network: NetworkArgument) -> None:
    """Replace the network. A reassigned apparatus takes none of its old vendor's data along."""
    body = read_document(Network, network)
    remote.show(remote.send(StudyInfo, "PUT", "/studies/{}/network", study, body=body), _show)


@remote_command(group)
def revisions(remote: Remote, study: StudyArgument) -> None:
    """List the revisions of a study's network."""
    remote.show_rows(
        remote.items(RevisionInfo, "/studies/{}/revisions", study),
        ("Revision", "Made", "Digest"),
        lambda r: (r.revision, r.created_at, r.network_digest),
        "No revisions.",
    )


@remote_command(group)
def network(
    remote: Remote,
    study: StudyArgument,
    out: flag.OutOption,
    revision: Annotated[int | None, typer.Option(help="Save this revision instead of the latest.")] = None,
) -> None:
    """Save a study's network."""
    remote.download(out, "/studies/{}/network", study, revision=revision)


@remote_command(group)
def stand_in(
    remote: Remote,
    study: StudyArgument,
    apparatus: Annotated[list[str], typer.Argument(help="The apparatus's ids.")],
    kind: Annotated[
        Literal["source", "constant-power", "generic", "grid-following", "constant-impedance", "none"],
        typer.Option(help="The kind of model to assume. `none` removes the stand-in."),
    ],
    r: Annotated[float | None, typer.Option(help="The stand-in's resistance, per unit.")] = None,
    x: Annotated[float | None, typer.Option(help="The stand-in's reactance, per unit.")] = None,
    base_mva: Annotated[float | None, typer.Option(help="The base of --r and --x.")] = None,
) -> None:
    """Assume a model for apparatus while they have no submission."""
    model = None if kind == "none" else flag.given(kind=kind, r=r, x=x, base_mva=base_mva)
    body = validate(StandInChanges, {"stand_ins": dict.fromkeys(apparatus, model)}, "The command line")
    remote.show(remote.send(StudyInfo, "PATCH", "/studies/{}/stand-ins", study, body=body), _show)


@remote_command(group)
@partial(with_flags, PlantFlags)
def add_plant(flags: PlantFlags, remote: Remote, study: StudyArgument) -> None:
    """Add a plant at a bus, mark it as new, and ask its vendor for a spectrum."""
    remote.show(remote.send(StudyInfo, "POST", "/studies/{}/plants", study, body=flags.plant()), _show)


@remote_command(group)
def assign(
    remote: Remote,
    study: StudyArgument,
    apparatus: Annotated[list[str], typer.Argument(help="The apparatus's ids.")],
    vendor: Annotated[str, typer.Option(help="The vendor that is to be asked for their spectra.")],
) -> None:
    """Give apparatus to a vendor. They take none of their old vendor's data along."""
    body = validate(NetworkChanges, {"vendors": dict.fromkeys(apparatus, vendor)}, "The command line")
    remote.show(remote.send(StudyInfo, "PATCH", "/studies/{}/network", study, body=body), _show)


@remote_command(group)
def notes(
    remote: Remote,
    study: StudyArgument,
    add: Annotated[list[str] | None, typer.Option(help="Add a note with this text.")] = None,
    remove: Annotated[list[int] | None, typer.Option(min=1, help="Remove the note of this number.")] = None,
) -> None:
    """List what the network's import dropped or approximated. Every result repeats these notes."""
    listed = remote.get(Network, "/studies/{}/network", study).import_notes or []
    if remove and max(remove) > len(listed):
        raise InputError(f"There is no note {max(remove)}; the study has {len(listed)}")
    if add or remove:
        listed = [note for number, note in enumerate(listed, 1) if number not in (remove or [])]
        listed += [
            validate(ImportNote, {"code": "operator-note", "message": text}, "--add") for text in add or []
        ]
        remote.send(
            StudyInfo, "PATCH", "/studies/{}/network", study, body=NetworkChanges(import_notes=listed)
        )
    rows = [
        (n, "warning" if note.warning else "assumption", note.message) for n, note in enumerate(listed, 1)
    ]
    remote.show(listed, lambda _: print_table(("Note", "Kind", "Text"), rows, "The network has no notes."))


@remote_command(group)
def invite(
    remote: Remote,
    study: StudyArgument,
    vendor: Annotated[str, typer.Argument(help="The vendor's id.")],
    label: Annotated[str | None, typer.Option(help="A reminder of whom you sent it to.")] = None,
    days: Annotated[
        float | None, typer.Option(help="Days until the link expires.", show_default="14")
    ] = None,
) -> None:
    """Make a link that lets a vendor into a study, and print it alone on standard output."""
    body = validate(NewInvitation, flag.given(vendor=vendor, label=label, days=days), "The command line")
    made = remote.send(Invitation, "POST", "/studies/{}/invitations", study, body=body)
    remote.show(made, lambda _: print(made.link))
    err.print(f"Send this link to {made.vendor}. It works once, until {made.expires_at:%Y-%m-%d}.")


def _nested(changes: list[str]) -> dict[str, Any]:
    root: dict[str, Any] = {}
    for change in changes:
        key, equals, text = change.partition("=")
        *parents, last = key.strip().split(".")
        table = root
        for parent in parents:
            table = table.setdefault(parent, {}) if isinstance(table, dict) else table
        if not equals or not isinstance(table, dict):
            raise InputError(f"{change!r} must look like policy.min_share=0.1, and set each key once")
        table[last] = _value(text.strip())
    return root


def _value(text: str) -> object:
    try:
        return None if text == "none" else tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _show(study: StudyInfo) -> None:
    out.print(
        f"Study {study.id}, revision {study.revision}: {study.buses} buses, {study.apparatus} apparatus"
    )
    out.print(f"Vendors: {', '.join(study.vendors) or 'none'}")
    out.print(f"Submissions owed: {study.owed}. Scenarios: {study.scenarios}. Analyses: {study.analyses}.")
    for notice in study.warnings:
        out.print(f"Warning: {notice.message}")
