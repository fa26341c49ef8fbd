"""The geometry of the page's figures, which `templates/figures.html` draws. None needs matplotlib."""
