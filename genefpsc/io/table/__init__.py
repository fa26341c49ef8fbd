"""Tables of text and worksheets, whose layout has to be worked out."""
