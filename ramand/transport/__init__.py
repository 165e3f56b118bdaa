"""Sockets, keys and the client."""
