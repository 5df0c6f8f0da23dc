"""Opens the store, and brings it to this release's format."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from server.store import audit
from server.store.engine import Database
from server.store.engine_errors import is_disk_full
from server.store.engine_locks import holding, locks_of
from server.store.postgres import check_server
from server.store.reserve import reserve_lent
from server.store.sqlite import sqlite_engine
from shared_io.shipped import shipped_folder
from shared_schema.errors import Code, GreyboxError, InputError, ServerError


def open_database(url: str, *, create: bool = True) -> Database:
    """The store at `url`, migrated. Without `create`, it must exist."""
    database = Database(url)
    absent = InputError(f"There is no store at {database}; set GREYBOX_DATABASE_URL as the server has it")
    if not create and database.is_sqlite and not database.path.is_file():
        raise absent
    try:
        with setting_up(database):
            with database.read() as session:
                stored = stored_revision(session)
            if stored is not None:
                require_known(stored, "The store")
            elif not create:
                raise absent
            # An up-to-date store is not written to, so it still opens on a full disk.
            if stored != _revisions()[0]:
                with database.write() as session:
                    upgrade(session)
    except BaseException:
        database.close()
        raise
    return database


def open_to_read(url: str) -> Database:
    """The store at `url`, for a backup or a check, which must work even if not one byte can be written."""
    try:
        return open_database(url, create=False)
    except GreyboxError as error:
        database = Database(url)
        if error.code is not Code.STORAGE_FULL:
            raise
    if database.is_sqlite:
        # Connections share an index of the log through a file. One that works alone keeps it in memory.
        database.reader = sqlite_engine(database.path, "BEGIN", "locking_mode=EXCLUSIVE", "query_only=ON")
    database.found_full = True
    return database


@contextmanager
def setting_up(database: Database) -> Iterator[None]:
    """Sole right to change the store's tables, so that processes which start together take turns."""
    try:
        if database.is_sqlite:
            _create_files(database)
        else:
            check_server(database.address)
        with closing(locks_of(database)) as locks, holding(locks, "set-up"), ExitStack() as stack:
            if database.is_sqlite:
                stack.enter_context(reserve_lent(database.runtime_folder))
                _use_write_ahead_log(database.path)
            yield
    except (DBAPIError, OSError) as error:
        raise _cannot_open(database, error) from None


def upgrade(session: Session, revision: str = "head") -> None:
    config = _alembic()
    config.attributes["connection"] = session.connection()
    command.upgrade(config, revision)
    audit.forbid_changes(session)


def stored_revision(session: Session) -> str | None:
    return MigrationContext.configure(session.connection()).get_current_revision()


def require_known(revision: str, what: str) -> None:
    if revision not in _revisions():
        raise InputError(f"{what} was written by a later release of Greybox Exchange; upgrade this one")


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_alembic()).walk_revisions()]


def _alembic() -> Config:
    config = Config()
    folder = shipped_folder("migrations", Path(__file__).parent)
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _create_files(database: Database) -> None:
    # The store holds every vendor's spectra: only its owner may read it.
    database.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not database.path.exists():
        database.path.touch(mode=0o600)
    database.runtime_folder.mkdir(mode=0o700, exist_ok=True)


def _use_write_ahead_log(path: Path) -> None:
    # Readers then never wait for a writer. The file remembers the mode.
    engine = sqlite_engine(path, None, "journal_mode=WAL")
    engine.connect().close()
    engine.dispose()


def _cannot_open(database: Database, error: DBAPIError | OSError) -> GreyboxError:
    if is_disk_full(error):
        return ServerError(f"Cannot open the store at {database}: the disk is full", Code.STORAGE_FULL)
    cause = error.strerror if isinstance(error, OSError) else str(error.orig).partition("\n")[0]
    return ServerError(f"Cannot open the store at {database}: {cause}", Code.UNAVAILABLE)
