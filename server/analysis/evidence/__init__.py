"""What the data prove of each mode, and the stability verdict that follows."""
