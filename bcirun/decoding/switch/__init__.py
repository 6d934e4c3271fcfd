"""Self-paced switches that detect the beta rebound after a movement, made or imagined."""
