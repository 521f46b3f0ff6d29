"""The chambers, supplies, relays and meters, as the steps use them."""
