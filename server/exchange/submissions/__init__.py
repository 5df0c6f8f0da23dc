"""What vendors are asked for, and the submissions with which they answer."""
