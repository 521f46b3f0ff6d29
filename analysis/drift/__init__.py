"""Drift against time: models across cells, each part's path, and projections."""
