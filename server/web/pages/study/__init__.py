"""The tabs of a study, in the order in which a connection study uses them."""
