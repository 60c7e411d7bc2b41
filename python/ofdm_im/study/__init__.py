"""Theory, Monte Carlo runs and plots."""
