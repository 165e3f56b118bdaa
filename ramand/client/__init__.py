"""Listening to a daemon, and steering it."""

from ramand.client.asynchronous import AsyncClient
from ramand.client.blocking import Client

__all__ = ["AsyncClient", "Client"]
