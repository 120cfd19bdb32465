"""What the Explore view shows: the map, and the list of rows beside it."""
