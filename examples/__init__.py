"""Small made-up schemes to learn from."""
