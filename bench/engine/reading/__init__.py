"""An inspection's readings, by scanner or on the fixture."""
