"""Twins of real instruments, which parse their real commands."""
