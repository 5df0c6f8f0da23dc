"""The routes of the pages. They call the use cases in `server.exchange`, and never the store."""
