"""What the commands say while they run."""
