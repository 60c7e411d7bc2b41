"""What the blocks share: buffers, tags, messages and changes of settings."""
