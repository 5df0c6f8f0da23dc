"""Puts the web application together."""

from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager

from fastapi import FastAPI
from fastapi.concurrency import contextmanager_in_threadpool
from starlette.middleware.gzip import GZipMiddleware

from server import api, web
from server.api import health
from server.http import handlers
from server.http.body_limits import BodyLimits
from server.http.metrics import Metrics
from server.http.observation import Observation
from server.services.services import Services, open_services
from server.settings import Settings
from server.worker.service import working
from shared_schema.version import VERSION

# Figures hardly shrink further at higher levels, and take several times as long.
_GZIP_LEVEL = 1
_GZIP_FROM_BYTES = 16 * 1024


@contextmanager
def running(settings: Settings) -> Iterator[Services]:
    """The open store, and the worker if the settings ask for one."""
    with ExitStack() as stack:
        services = stack.enter_context(open_services(settings))
        if settings.worker:
            # The first worker on a store registers itself, which a full disk must not prevent.
            with services.database.reserve():
                stack.enter_context(working(services.database, settings))
        yield services


def create_app(settings: Settings) -> FastAPI:
    """The API and the pages. Nothing is opened until the application starts."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with contextmanager_in_threadpool(running(settings)) as app.state.services:
            yield

    app = FastAPI(
        title="Greybox Exchange",
        version=VERSION,
        lifespan=lifespan,
        # FastAPI's own reference pages load scripts from another host.
        docs_url=None,
        redoc_url=None,
        # Its telemetry would pass addresses and exception messages to any exporter on the host.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.metrics = Metrics()
    handlers.install(app)
    app.include_router(health.router)
    api.install(app)
    web.install(app)
    # The last one added is the outermost.
    app.add_middleware(BodyLimits, max_bytes=settings.max_body_bytes)
    app.add_middleware(GZipMiddleware, minimum_size=_GZIP_FROM_BYTES, compresslevel=_GZIP_LEVEL)
    app.add_middleware(Observation, metrics=app.state.metrics)
    return app
