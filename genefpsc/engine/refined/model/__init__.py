"""What is kept of a run, so that any sample can be assigned on its own."""
