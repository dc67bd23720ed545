_target_: preictal.models.entropy.wavelet_zones.WaveletZones
name: wavelet_zones
window_s: 100.0
levels: 5
min_coverage: 0.95  # the least share of interictal training windows within the range
