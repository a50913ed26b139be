"""Finding good centres: choosing among sets, resizing them, and refining."""
