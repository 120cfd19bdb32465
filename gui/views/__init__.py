"""One module for each page of the window, named as in the sidebar."""
