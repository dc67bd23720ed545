"""Text and spreadsheets, as people save them, to rows, numbers and times. Start at `reader`.

The core, `text` and `cells`, streams and needs only the standard library and NumPy, so it goes into monitor.pyz.
"""
