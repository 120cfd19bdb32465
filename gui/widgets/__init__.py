"""The parts that views are made of. They show models, and start no work."""
