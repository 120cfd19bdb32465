"""How jlindex is built: by setuptools, with zig as the compiler where the system has none."""
