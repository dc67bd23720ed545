defaults:
  - data: chbmit
  - _self_

base_url: null  # null: the dataset's address at PhysioNet; or a mirror with the same tree
workers: 4  # files fetched at once
retries: 5  # further attempts at a file that makes no headway
retry_wait_s: 1.0  # the first pause between attempts; it doubles each time
timeout_s: 30.0  # how long the server may stay silent
