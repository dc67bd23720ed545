defaults:
  - default

sampler: balanced
