"""Gives every study the same secret, in each Python process that has this folder on its path.

A study's secret keys the blurring of its views. Tests that follow advice from blurred figures fix it, so
that they take the same course every time.
"""

import secrets

_random_hex = secrets.token_hex
secrets.token_hex = lambda nbytes=None: "5e" * nbytes if nbytes == 32 else _random_hex(nbytes)
