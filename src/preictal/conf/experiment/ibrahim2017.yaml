# @package _global_
# The study of the adaptive entropy KNN. The windows and the alarm rule come with the model.
defaults:
  - /checksums/chbmit@paper.datasets.chbmit.checksums
  - override /data: chbmit
  - override /model: entropy_knn
  - override /protocol: forward

labels:
  sph_s: 0.0
  sop_s: 3600.0
  postictal_s: 1200.0
  interictal_before_s: 3600.0  # all time between a postictal and a preictal period is normal
  interictal_after_s: 1200.0

paper:
  name: Ibrahim et al. (2017)
  citation: >-
    Ibrahim et al., on seizure prediction from Shannon entropy with an adaptive K-nearest-neighbour method,
    Communications in Science and Technology 2(1), 2017, pages 6-10.
  settings:
    model.name: entropy_knn
    model.window_s: 10.0
    model.epochs: 60
    model.neighbours: 3
    model.ratio: 0.99
    model.adapt: true
    model.replaced: 45
    protocol.name: adaptive
    labels.sph_s: 0.0
    labels.sop_s: 3600.0
    labels.postictal_s: 1200.0
    alarm.k: 1
    alarm.n: 1
  departures:
    - text: The paper scores the seizure that its first baselines come from. We score only the time after it.
      when: {protocol.name: adaptive}
    - text: >-
        The paper counts every seizure. We merge close ones (labels.lead_gap_s) and leave out those with too few scored
        windows before them.
    - text: >-
        The first pre-seizure baseline is drawn from the end of the preictal period (protocol.baseline_s), and the normal
        one from before that period. The paper says only that both are drawn from before the seizure.
      when: {model.name: entropy_knn}
    - text: The paper does not say how often it decides, or how it treats gaps. Ours are model.decide_every_s and max_gap_s.
      when: {model.name: entropy_knn}
    - text: A baseline is updated only once the outcome could be known, at the end of the warning or at the onset.
      when: {model.name: entropy_knn, model.adapt: true}
    - text: Our specificity pools the subjects' hours. The paper's is an average.
  datasets:
    chbmit:
      name: CHB-MIT
      subjects: [chb01, chb02, chb03, chb04, chb05, chb06, chb07, chb08, chb09, chb10]
      channels: [FP1-F7, F7-T7, T7-P7, P7-O1, FP1-F3, F3-C3, C3-P3, P3-O1, FP2-F4, F4-C4, C4-P4, P4-O2, FP2-F8, F8-T8,
                 T8-P8, P8-O2, FZ-CZ, CZ-PZ, P7-T7, T7-FT9, FT9-FT10, FT10-T8]
      departures:
        - text: The paper's 23 channels hold T8-P8 twice. We count each channel once.
      notes:
        - The paper's specificity is 62% in its text and 63% in its Table 2.
        - Its hours sum to 575, and its printed total is 570.
        - Its predicted seizures for each patient are in a chart, and not copied here. Its text gives them for patient 1.
      tables:
        - title: Table 1 and the text
          columns: [scored_h, seizures, predicted, sensitivity, specificity]
          rows:
            chb01: [40, 7, 7, 1, null]
            chb02: [35, 3, null, null, null]
            chb03: [37, 7, null, null, null]
            chb04: [158, 4, null, null, null]
            chb05: [37, 5, null, null, null]
            chb06: [66, 10, null, null, null]
            chb07: [66, 3, null, null, null]
            chb08: [19, 5, null, null, null]
            chb09: [70, 4, null, null, null]
            chb10: [47, 7, null, null, null]
            all: [570, 55, 42, 0.76, 0.62]
