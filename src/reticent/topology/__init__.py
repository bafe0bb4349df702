"""Graphs, scenarios and their readers."""
