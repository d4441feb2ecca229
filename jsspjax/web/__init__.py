"""The planning board: a page in the browser, over the functions that the commands use."""
