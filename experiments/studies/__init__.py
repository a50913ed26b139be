"""What the advice buys, beyond the paper's settings."""
