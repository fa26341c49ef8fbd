"""What a result says, in the words that the log, the command line and the report share."""
