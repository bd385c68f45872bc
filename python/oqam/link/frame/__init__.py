"""The frame: what it holds, its codes, and its samples. docs/frame.md specifies it."""
