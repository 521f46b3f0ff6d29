"""Chamber controllers."""
