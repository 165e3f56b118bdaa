"""What the tests and the benchmarks in tools/ share."""
