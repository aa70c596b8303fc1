"""Command-line commands; see `edge_sdk._cli` for what a command module provides."""
