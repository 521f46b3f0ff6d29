"""Four-wire bench meters."""
