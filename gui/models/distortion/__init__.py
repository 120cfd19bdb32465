"""What the Distortion view shows."""
