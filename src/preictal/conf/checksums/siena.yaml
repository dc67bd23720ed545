# The list of digests in Siena 1.0.0, and its own digest.
file: SHA256SUMS.txt
sha256: 855450dd7c7b1ea40c042a195eff8385994e6718b1c4c17951498ada78d5e568
