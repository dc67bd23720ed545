# @package _global_
# The wavelet-entropy study, run as a predictor. Its own analysis is `preictal localize`. The windows come with the model.
defaults:
  - /checksums/chbmit@paper.datasets.chbmit.checksums
  - override /data: chbmit
  - override /model: wavelet_zones
  - override /protocol: loso

labels:
  sph_s: 300.0
  sop_s: 1800.0
  min_interictal_h: 1.0  # chb08

paper:
  name: the wavelet-entropy study (2018)
  citation: A study of wavelet entropy in four zones of the scalp, Bangladesh Journal of Medical Physics 11, 2018.
  settings:
    model.name: wavelet_zones
    model.window_s: 100.0
    model.levels: 5
  departures:
    - text: >-
        The paper compares entropies and scores no predictor. The horizon, the labels, the protocol, the limit on each
        zone's entropy and the alarm rule are all ours.
    - text: >-
        The zones are inferred from the paper's result maps. A derivation belongs where its midpoint lies, and those on or
        across the midline belong to none.
      when: {model.name: wavelet_zones}
  datasets:
    chbmit:
      name: CHB-MIT
      subjects: [chb01, chb02, chb03, chb04, chb05, chb06, chb07, chb08, chb09, chb10]
      departures:
        - text: >-
            The paper does not say which cases its ten patients are. The preset takes the first ten, and pairs none of them
            with a patient.
        - text: We use the 18 derivations that all files have. The paper has 23 channels.
          when: {data.channels: null}
      notes:
        - The paper gives no sensitivity or false alarm rate. preictal localize measures the change in entropy that it gives.
        - Its table's caption speaks of the ictal period, and the table's heading and the text of the preictal one.
      tables:
        - title: Table 1, preictal less non-ictal entropy in bits
          columns: [zone_1, zone_2, zone_3, zone_4]
          rows:
            Patient 1: [0.0043, 0.0110, 0.0040, 0.0051]
            Patient 2: [0.0015, 0.0045, 0.0127, 0.0054]
            Patient 3: [0.0045, 0.0154, 0.0075, -0.0040]
            Patient 4: [0.0015, 0.0112, 0.0025, 0.0067]
            Patient 5: [0.0054, 0.0065, 0.0108, 0.0037]
            Patient 6: [0.0025, 0.0001, 0.0054, 0.0150]
            Patient 7: [0.0069, 0.0101, 0.0000, 0.0054]
            Patient 8: [0.0032, 0.0120, 0.0025, 0.0075]
            Patient 9: [0.0105, 0.0012, 0.0059, 0.0054]
            Patient 10: [0.0048, 0.0015, 0.0007, 0.0097]
