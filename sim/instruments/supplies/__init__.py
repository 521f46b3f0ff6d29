"""Twins of DC supplies."""
