"""The data that benchmarks read or make."""
