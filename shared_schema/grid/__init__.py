"""What a network document is made of, and how it is checked and imported."""
