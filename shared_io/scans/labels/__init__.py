"""What headings, variable names and titles say about a scan."""
