"""Listening to a daemon, and steering it."""

from ramand.transport.client.asynchronous import AsyncClient
from ramand.transport.client.blocking import Client

__all__ = ["AsyncClient", "Client"]
