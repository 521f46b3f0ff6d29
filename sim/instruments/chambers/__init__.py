"""Twins of chamber controllers."""
