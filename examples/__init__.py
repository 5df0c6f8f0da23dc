"""The demonstration's files, and a vendor's own model. A wheel holds this folder inside `shared_io`."""

from shared_io.demonstration import (
    COUNTERTUNED,
    RETUNED,
    VENDORS,
    Tuning,
    demonstration_network,
    vendor_settings,
)

__all__ = ["COUNTERTUNED", "RETUNED", "VENDORS", "Tuning", "demonstration_network", "vendor_settings"]
