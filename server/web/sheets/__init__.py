"""Documents arranged for showing. Pages and reports share these."""
