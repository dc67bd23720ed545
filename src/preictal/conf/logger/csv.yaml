{}  # the run folder alone, which every run has; nothing is sent anywhere
