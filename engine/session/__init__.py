"""The one owner of a study. The pages, the command line and Python all change it through here.

A command is a function from one `Work` to the next. `Session` runs them, and keeps the history and the saved copy.
"""
