"""Thresholds and findings, for live and offline results alike."""
