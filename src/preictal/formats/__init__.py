"""One signal file to samples, pauses and marks. One module a format; none knows a subject."""
