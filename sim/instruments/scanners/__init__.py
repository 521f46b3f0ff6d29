"""Twins of scanning mainframes."""
