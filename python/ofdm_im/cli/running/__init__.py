"""Where the samples of a run come from and go, and how it ends."""
