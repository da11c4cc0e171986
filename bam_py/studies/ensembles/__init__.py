"""The Monte Carlo/bootstrap ensemble: many refits, each to its own draw of the data and the fixed inputs."""
