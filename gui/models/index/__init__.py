"""What the views Start, Import and Index show: the making of an index."""
