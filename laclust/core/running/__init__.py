"""How work runs: compiling, threads, blocks of rows and random draws."""
