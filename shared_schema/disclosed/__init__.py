"""All that the server sends to a vendor, and the policy that governs it."""
