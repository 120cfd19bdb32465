"""What every layer must know of the process: how much memory to use at once, and forks."""
