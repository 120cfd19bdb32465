"""What the command line, the server and the app share. It is quick to import."""
