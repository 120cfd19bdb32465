"""Folders of documents or of pictures, in which each row comes from a file of its own."""
