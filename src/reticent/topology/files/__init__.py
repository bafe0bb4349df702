"""Readers for graphs and initial states, as users have them."""
