"""One scan, and all that depends on the order of its frames. It has no sockets and no clock."""
