"""Typed messages, their encoding, socket set-up and keys."""
