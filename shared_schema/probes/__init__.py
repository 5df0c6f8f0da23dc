"""The questions that the operator can put to a case, and their answers."""
