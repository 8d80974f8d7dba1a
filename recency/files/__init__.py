"""Reading users' files as they come. Nothing here imports Django."""
