"""The numerics of a pre-check kit, which the server needs to make one and the vendor to use it."""
