"""Starting jobs through Hydra."""
