"""The window's views, and the bars and panels that `workspace` puts around them."""
