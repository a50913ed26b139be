"""Arrays in, arrays out. Nothing here validates its input."""
