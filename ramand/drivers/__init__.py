"""Things that produce a feed."""
