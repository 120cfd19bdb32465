"""The checks that every input passes once. Nothing behind them checks again."""
