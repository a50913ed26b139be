"""What every layer may use: safe writing, printing and progress."""
