"""Reads users' files, however they were saved: TOML, tables and the lot file."""
