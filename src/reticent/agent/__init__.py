"""The control core on ZeroMQ and the monotonic clock."""
