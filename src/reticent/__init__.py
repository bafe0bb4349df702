"""Reticent: a networked testbed for event-triggered multi-agent consensus."""
