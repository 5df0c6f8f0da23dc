"""Identifiers that are stable, but tell a vendor nothing of what they stand for."""

import hmac
import json

from server.store.tables import StudyRow


def opaque_id(study: StudyRow, vendor: str, *meaning: object) -> str:
    """Keyed, so that it cannot be guessed from a name; per vendor, so that two cannot match theirs up."""
    return hmac.new(study.secret.encode(), json.dumps([vendor, *meaning]).encode(), "sha256").hexdigest()[:16]
