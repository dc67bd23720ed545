"""What the monitor listens to. One module an input, and each becomes the items of `stream`."""
