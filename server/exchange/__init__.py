"""The use cases that the API and the pages share. Each checks access and writes its audit records."""
