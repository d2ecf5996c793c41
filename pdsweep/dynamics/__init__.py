"""What a structure does: its modes, its response to an impact and to shaking, and time stepping."""
