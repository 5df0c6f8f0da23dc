"""`greybox purge`, which acts on the database itself, at GREYBOX_DATABASE_URL."""

import typer

from server.cli.admin import open_store
from shared_io.terminal import JsonOption, out, print_json
from shared_schema.errors import Code, Problem, ServerError

commands = typer.Typer()


@commands.command()
def purge(as_json: JsonOption = False) -> None:
    """Remove the bytes of withdrawn and deleted data from the database's files, and give the space back.

    It first erases analyses that are past their study's retention. Servers wait while it rewrites the files.
    """
    from server.exchange.access.callers import record
    from server.exchange.analyses.erasure import apply_retention
    from server.store.purge import purge as rewrite_files

    with open_store() as database:
        erased = apply_retention(database)
        obstacles = rewrite_files(database)
        with database.write() as session:
            record(session, None, "store.purge", complete=not obstacles)
    if obstacles:
        problems = [Problem("", obstacle) for obstacle in obstacles]
        raise ServerError("Erased data may still be in the database's files", Code.CONFLICT, problems)
    if as_json:
        print_json({"analyses_erased": erased})
    else:
        out.print(f"Analyses erased as past their retention: {erased}.")
        out.print("The database's files hold no erased data. Backups and copies made earlier still do.")
