"""Turning a plain Python cost into machine code. `forms.py` says in which order the ways are tried."""
