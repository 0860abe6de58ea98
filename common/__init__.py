"""Provides what every layer needs: errors, atomic files, and tables as people save them."""
