"""PSS/E dynamic records, and the small-signal admittance that they give each unit. See docs/dynamics.md."""
