"""Who is calling, what they may reach, and the audit log of what they did."""
