"""What has no Raman in it."""
