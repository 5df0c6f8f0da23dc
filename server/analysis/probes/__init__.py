"""Questions put to a solved case: what-if, retuning, the whole-system admittance and step responses."""
