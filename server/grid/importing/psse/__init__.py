"""PSS/E cases, as RAW text or as RAWX."""
