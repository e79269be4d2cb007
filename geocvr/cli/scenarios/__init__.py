"""Scenario files: a command's options in TOML.

Everything here follows from the options that the commands declare, so a new command or option needs
no work. An option holds a path if its metavar says FILE, FOLDER or PATH.
"""
