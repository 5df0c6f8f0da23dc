"""Finds the eigenvalues and eigenvectors of the whole system, and checks that none was missed."""
