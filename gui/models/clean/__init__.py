"""What the Clean view shows."""
