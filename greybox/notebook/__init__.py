"""How documents show themselves at a prompt and in a notebook: in brief, as tables and as figures."""
