"""Has a module for each call, with its result, its job and its function.

A job reads and checks all its inputs when it is made, and works when it is run. The Python function and the command
both make the job and run it, so they cannot differ.
"""
