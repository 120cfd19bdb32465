"""One reader for each file format. `jlindex.readers.catalog` lists them."""
