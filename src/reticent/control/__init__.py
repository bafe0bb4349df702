"""The laws, closed-form motion and one agent's state machine. No sockets, clock or numpy."""
