"""How work runs: compiling, threads, blocks of rows, their matrix products and random draws."""
