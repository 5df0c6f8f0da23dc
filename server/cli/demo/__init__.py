"""`greybox demo`: the paper's case study, with a real server and each vendor's agent as its own process."""
