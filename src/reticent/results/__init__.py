"""The run folder, and the figures derived from it."""
