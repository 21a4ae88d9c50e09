"""Splitting the input and adding up. `driver.py` does so for every command, and `task.py` says what a pass is."""
