# The list of digests in CHB-MIT 1.0.0, and its own digest.
file: SHA256SUMS.txt
sha256: f1698efeb9fef887e55cedf6eda13386d9a888db663aec48b2aa194b7b753d2b
