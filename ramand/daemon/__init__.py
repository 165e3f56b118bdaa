"""The asyncio shell around the protocol and the pipeline."""
