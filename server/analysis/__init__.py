"""From spectra to modes, participation and a stability verdict."""
