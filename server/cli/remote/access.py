"""`greybox vendor`, `token` and `audit`: who may do what, and who did."""

from itertools import islice
from typing import Annotated

import typer

from server.cli.admin import create_token, verify_audit
from server.cli.options import command_group
from server.cli.remote.session import Remote, remote_command
from shared_io.terminal import err, out
from shared_schema.messages import (
    AuditEntry,
    IssuedToken,
    NewToken,
    NewVendor,
    Role,
    Rotation,
    TokenInfo,
    VendorInfo,
)
from shared_schema.validation import validate

commands = typer.Typer()
vendors = command_group(commands, "vendor", "Vendors on a server.")
tokens = command_group(commands, "token", "Access tokens.")
audit = command_group(commands, "audit", "The audit log.")

_DAY_SECONDS = 86_400


@remote_command(vendors)
def add(remote: Remote, vendor: Annotated[str, typer.Argument(help="The vendor's id.")]) -> None:
    """Register a vendor."""
    body = validate(NewVendor, {"id": vendor}, "The command line")
    remote.show(
        remote.send(VendorInfo, "POST", "/vendors", body=body), lambda v: out.print(f"Registered {v.id}")
    )


@remote_command(vendors, "list")
def list_vendors(remote: Remote) -> None:
    """List the vendors."""
    remote.show_rows(
        remote.items(VendorInfo, "/vendors"),
        ("Vendor", "Registered", "Stored (MB)"),
        lambda v: (v.id, v.created_at, v.stored_bytes / 1e6),
        "No vendor yet. Creating a study registers those that it names.",
    )


@remote_command(tokens)
def create(
    remote: Remote,
    role: Annotated[Role, typer.Option(help="What the token may do.")],
    vendor: Annotated[
        str | None, typer.Option(help="The vendor whose token it is. Only the vendor role takes this.")
    ] = None,
    study: Annotated[str | None, typer.Option(help="Confine it to this study.")] = None,
    label: Annotated[str | None, typer.Option(help="A reminder of who holds it.")] = None,
    days: Annotated[float | None, typer.Option(min=0, max=3660, help="Days until it expires.")] = None,
) -> None:
    """Make a token, and print it alone on standard output.

    It is made through the server if both a server and a token are given, and else on the database itself.
    """
    seconds = None if days is None else round(days * _DAY_SECONDS)
    fields = {"role": role, "vendor": vendor, "study": study, "label": label, "expires_in_seconds": seconds}
    wanted = validate(NewToken, fields, "The command line")
    if remote.server and remote.has_token():
        issued = remote.send(IssuedToken, "POST", "/tokens", body=wanted)
    else:
        issued = create_token(wanted)
    remote.show(issued, _show_issued)


@remote_command(tokens, "list")
def list_tokens(remote: Remote) -> None:
    """List the tokens. Their secrets are not stored, so cannot be shown."""
    _show_tokens(remote, list(remote.items(TokenInfo, "/tokens")))


@remote_command(tokens)
def show(remote: Remote) -> None:
    """Show the role and expiry of the token in use."""
    _show_tokens(remote, [remote.get(TokenInfo, "/token")])


@remote_command(tokens)
def revoke(remote: Remote, token: Annotated[str, typer.Argument(help="The token's id.")]) -> None:
    """End a token now, and every browser session made with it."""
    remote.delete("/tokens/{}", token)
    err.print("Revoked.")


@remote_command(tokens)
def rotate(
    remote: Remote,
    token: Annotated[str | None, typer.Argument(help="The token's id; the one in use if none.")] = None,
    grace_seconds: Annotated[int, typer.Option(help="For how many seconds the old secret still works.")] = 0,
) -> None:
    """Give a token a new secret, and print it alone on standard output."""
    body = validate(Rotation, {"grace_seconds": grace_seconds}, "The command line")
    path = "/token/rotate" if token is None else "/tokens/{}/rotate"
    remote.show(remote.send(IssuedToken, "POST", path, token, body=body), _show_issued)


@remote_command(audit, "list")
def list_entries(
    remote: Remote,
    study: Annotated[str | None, typer.Option(help="List only this study's entries.")] = None,
    action: Annotated[str | None, typer.Option(help="List only this action, such as token.create.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="List at most this many entries.")] = 50,
) -> None:
    """List the audit log, newest first."""
    remote.show_rows(
        islice(remote.items(AuditEntry, "/audit", study=study, action=action), limit),
        ("Entry", "When", "Action", "By", "Study", "Subject"),
        lambda e: (e.seq, e.at, e.action, e.vendor or e.role or "server", e.study, e.subject),
        "No such entries.",
    )


audit.command("verify")(verify_audit)


def _show_issued(issued: IssuedToken) -> None:
    print(issued.token)
    err.print(
        f"Token {issued.id} ({issued.role}) expires on {issued.expires_at:%Y-%m-%d}. It is shown only now."
    )


def _show_tokens(remote: Remote, listed: list[TokenInfo]) -> None:
    remote.show_rows(
        listed,
        ("Token", "Role", "Vendor", "Study", "Label", "Expires", "Revoked"),
        lambda t: (t.id, t.role, t.vendor, t.study, t.label, t.expires_at, t.revoked_at),
        "No tokens.",
    )
