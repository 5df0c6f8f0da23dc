"""Rate limits, which hold across all the processes on one store."""

import ipaddress
import logging
import time

from sqlalchemy.exc import SQLAlchemyError

from server.refusals import RetryLater
from server.settings import Settings
from server.store.throttle import Counters
from shared_schema.errors import Code

_PRUNE_SECONDS = 300
# One subscriber commonly holds a whole IPv6 network of this size.
_IPV6_PREFIX = 64
_log = logging.getLogger(__name__)


class Throttle:
    def __init__(self, counters: Counters, settings: Settings):
        self._counters = counters
        self._settings = settings
        self._pruned = time.monotonic()

    def admit(self, token_id: str) -> None:
        """Count a request by a valid token."""
        allowed = self._settings.requests_per_minute
        self._spend(f"token {token_id}", allowed, f"This token may make {allowed} requests a minute")

    def failed_sign_in(self, address: str | None) -> None:
        """Count a bad token. Valid ones never come here, so a guesser cannot lock out its neighbours."""
        allowed = self._settings.failed_sign_ins_per_minute
        self._spend(f"address {_network(address)}", allowed, "Too many failed sign-ins from this address")

    def _spend(self, name: str, per_minute: int, refusal: str) -> None:
        try:
            wait = self._counters.spend(name, per_minute)
            if time.monotonic() - self._pruned > _PRUNE_SECONDS:
                self._pruned = time.monotonic()
                self._counters.prune()
        except SQLAlchemyError as error:
            # On a full disk the operator must still get in, to see what is wrong.
            _log.warning("not counted", extra={"fields": {"error": type(error).__name__}})
            return
        if wait:
            raise RetryLater(refusal, Code.RATE_LIMITED, wait)


def _network(address: str | None) -> str:
    try:
        parsed = ipaddress.ip_address(address or "")
    except ValueError:
        return "unknown"
    if parsed.version == 4:
        return str(parsed)
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), _IPV6_PREFIX), strict=False))
