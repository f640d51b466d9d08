"""Implicit steps for a displacement and a pressure, found by Newton's method."""
