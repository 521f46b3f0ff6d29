"""Mainframes that scan channels and work load relays."""
