"""Storage quotas. They are checked inside the write that stores, so they hold across processes."""

from server.refusals import RetryLater
from server.services.services import Services
from shared_schema.errors import Code

# Time alone frees no space, so this only keeps a client from asking again at once.
_RETRY_SECONDS = 3600


def require_room(services: Services, stored_bytes: int, remedy: str) -> None:
    quota = services.settings.storage_quota_bytes
    if stored_bytes > quota:
        message = f"This would exceed your storage quota of {quota / 2**20:.4g} MiB; {remedy}"
        raise RetryLater(message, Code.QUOTA_EXCEEDED, _RETRY_SECONDS)
