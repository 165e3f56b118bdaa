"""Backgrounds that go on learning from the scan. docs/learning.md gives the method."""
