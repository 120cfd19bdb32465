"""The app's state and computations. Nothing here imports Qt."""
