"""What is known about the samples: sample sheets and class files, and their join to the data."""
