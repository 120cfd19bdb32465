"""What joins the views to the models: commands, and the threads that run them."""
