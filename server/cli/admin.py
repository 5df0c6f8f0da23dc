"""The commands that act on the database itself, at GREYBOX_DATABASE_URL, and need no server or token."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.terminal import JsonOption, out, print_json
from shared_schema.errors import Code, InputError, ServerError

if TYPE_CHECKING:
    from server.store.audit import Head
    from server.store.engine import Database
    from shared_schema.messages import IssuedToken, NewToken

commands = typer.Typer()

AnchorOption = Annotated[
    str | None, typer.Option(help="An audit head printed earlier, which the log must still pass through.")
]


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write, such as greybox-backup.zip.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier backup of this name.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the whole store to one file. Servers and workers can keep running."""
    from server.store.backup import back_up

    with open_store() as database:
        manifest = back_up(database, file, replace=force)
    if as_json:
        print_json(manifest)
    else:
        out.print(f"Wrote {sum(manifest.rows.values())} rows to {file}", soft_wrap=True)
        out.print(f"Audit head: {manifest.audit_head}", soft_wrap=True)


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `greybox backup` wrote.")],
    as_json: JsonOption = False,
    anchor: AnchorOption = None,
    accept_broken_log: Annotated[
        bool,
        typer.Option(
            "--accept-broken-log", help="Restore even if the audit log was altered, and record that it was."
        ),
    ] = False,
) -> None:
    """Fill an empty store from a backup, which may come from the other kind of database."""
    from server.settings import read_settings
    from server.store import restore

    manifest = restore.restore(
        read_settings().database_url, file, anchor=_head(anchor), accept_broken_log=accept_broken_log
    )
    if as_json:
        print_json(manifest)
    else:
        out.print(
            f"Restored {sum(manifest.rows.values())} rows, as of {manifest.created_at:%Y-%m-%d %H:%M} UTC"
        )


def verify_audit(anchor: AnchorOption = None, as_json: JsonOption = False) -> None:
    """Check the audit log's hash chain, on the database itself. Exits 1 if a row was changed or removed."""
    from server.store import audit

    known = _head(anchor)
    with open_store() as database, database.read() as session:
        head = audit.verify(session, known)
    if as_json:
        print_json({"rows": head.seq, "head": str(head)})
    else:
        out.print(f"The audit log is intact: {head.seq} rows. Keep this head elsewhere, for --anchor:")
        out.print(str(head), soft_wrap=True)


def _head(anchor: str | None) -> "Head | None":
    from server.store.audit import Head

    if anchor is None:
        return None
    if not (parts := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", anchor.strip().lower())):
        raise InputError("--anchor: give a head as it was printed: a row number, a colon and 64 hex digits")
    return Head(int(parts[1]), parts[2])


def create_token(wanted: "NewToken") -> "IssuedToken":
    """Makes the store too, if there is none yet."""
    from server.exchange.access import tokens
    from server.settings import read_settings

    with open_store(create=True) as database, database.write() as session:
        return tokens.issue(session, None, wanted, read_settings().token_lifetime_days)


@contextmanager
def open_store(*, create: bool = False) -> Iterator["Database"]:
    from sqlalchemy.exc import DBAPIError

    from server.settings import read_settings
    from server.store.engine_errors import store_failure
    from server.store.engine_setup import open_database, open_to_read

    url = read_settings().database_url
    with closing(open_database(url) if create else open_to_read(url)) as database:
        try:
            yield database
        except DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            raise store_failure(error) or ServerError(f"{database}: {cause}", Code.UNAVAILABLE) from None
