"""Twins of bench meters."""
