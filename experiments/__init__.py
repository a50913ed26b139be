"""What the docs' figures come from. Run each from the top folder, with `python -m`."""
