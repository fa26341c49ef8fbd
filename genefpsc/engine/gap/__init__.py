"""One test of one border: a group, or a cut through one population?"""
