"""One module for each command, named after it. `jlindex.cli` lists them in the help."""
