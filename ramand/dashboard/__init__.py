"""The live view in a browser. It is an ordinary subscriber, so it cannot slow the instrument."""
