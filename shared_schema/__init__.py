"""The wire contract: documents, limits and error codes."""
