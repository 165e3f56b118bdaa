"""Wire version 1 and the life of a scan. Bytes in, events out; no sockets and no clock."""
