"""Finding references in a scan. docs/discovering.md explains the method."""
