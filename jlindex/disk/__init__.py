"""File plumbing: locks, syncs, and arrays packed into one file."""
