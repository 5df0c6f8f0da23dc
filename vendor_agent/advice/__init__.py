"""What a vendor works out for itself from a released view and its private models."""
