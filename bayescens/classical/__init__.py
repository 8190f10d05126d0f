"""The classical companion."""
