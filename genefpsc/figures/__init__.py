"""The numbers behind the figures that both `pl` and the report draw."""
