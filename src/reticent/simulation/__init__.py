"""The control core in virtual time."""
