"""What a server process holds for all its requests."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from starlette.requests import HTTPConnection

from server import jobs
from server.isolation.numerics import Numerics
from server.services.throttle import Throttle
from server.settings import Settings
from server.store.engine import Database
from server.store.readiness import Readiness
from server.store.throttle import Counters


@dataclass(frozen=True)
class Services:
    settings: Settings
    database: Database
    numerics: Numerics
    throttle: Throttle
    readiness: Readiness


@contextmanager
def open_services(settings: Settings) -> Iterator[Services]:
    """Open the store, and migrate it if need be."""
    # Every child process imports this module, and none of them needs Alembic.
    from server.store.engine_setup import open_database, setting_up

    with (
        closing(open_database(settings.database_url)) as database,
        closing(Numerics(settings)) as numerics,
        closing(Counters(database)) as counters,
    ):
        with setting_up(database):
            counters.create()
            jobs.prepare(database)
        yield Services(settings, database, numerics, Throttle(counters, settings), Readiness(database))


def services_of(request: HTTPConnection) -> Services:
    services: Services = request.app.state.services
    return services
