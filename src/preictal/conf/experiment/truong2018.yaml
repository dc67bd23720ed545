# @package _global_
# The STFT-CNN study. It also takes data=freiburg and data=kaggle. The windows and the alarm rule come with the model.
defaults:
  - /checksums/chbmit@paper.datasets.chbmit.checksums
  - override /data: chbmit
  - override /model: stft_cnn
  - override /protocol: loso

labels:  # sop_s stays open: 1800, or Kaggle's own 3600
  sph_s: 300.0
  min_seizures: 2  # chb19

paper:
  name: Truong et al. (2018)
  citation: >-
    N. D. Truong, A. D. Nguyen, L. Kuhlmann, M. R. Bonyadi, J. Yang and O. Kavehei, A generalised seizure prediction
    with convolutional neural networks for intracranial and scalp electroencephalogram data analysis, arXiv:1707.01976.
    The figures are the preprint's.
  settings:
    model.name: stft_cnn
    model.window_s: 30.0
    model.notch_hz: 3.0
    model.dropout: 0.5
    protocol.name: loso
    protocol.validation_share: 0.25
    protocol.oversample: true
    labels.sph_s: 300.0
    labels.sop_s: 1800.0
    labels.lead_gap_s: 1800.0
    labels.interictal_before_s: 14400.0
    labels.interictal_after_s: 14400.0
    alarm.k: 8
    alarm.n: 10
  departures:
    - text: The paper averages two runs of each fold. This is one run; train -m seed=0,1 gives two.
    - text: Each fold tests one contiguous block of interictal time. The paper splits interictal time at random.
      when: {protocol.name: loso}
    - text: A seizure with too few preictal windows (labels.min_preictal_s) is left out, so our counts can be lower.
    - text: Fixed statistics of each channel and frequency, from the training data, replace the first batch norm.
      when: {model.name: stft_cnn}
    - text: The paper states no STFT frame, optimiser, batch size or number of epochs. Ours are among the run's settings.
      when: {model.name: stft_cnn}
  datasets:
    chbmit:
      name: CHB-MIT
      subjects: [chb01, chb02, chb03, chb05, chb09, chb10, chb13, chb14, chb18, chb19, chb20, chb21, chb23]
      departures:
        - text: We use the 18 derivations that all files have. The paper has 22 channels.
          when: {data.channels: null}
      notes:
        - The paper's interictal hours sum to 209.0. Its printed total, 311.4, is that of its Freiburg table.
        - Its p-value for Pat10 (chb10) does not follow from its formula.
      tables:
        - title: Table II
          columns: [seizures, interictal_h, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 17, 0.857, 0.235]
            chb02: [3, 22.9, 0.333, 0]
            chb03: [6, 21.9, 1, 0.18]
            chb05: [5, 13, [0.8, 0.2], [0.19, 0.03]]
            chb09: [4, 12.3, 0.5, [0.12, 0.12]]
            chb10: [6, 11.1, 0.333, 0]
            chb13: [5, 14, 0.8, 0.14]
            chb14: [5, 5, 0.8, 0.4]
            chb18: [6, 23, 1, [0.28, 0.02]]
            chb19: [3, 24.9, 1, 0]
            chb20: [5, 20, 1, [0.25, 0.05]]
            chb21: [4, 20.9, 1, [0.23, 0.09]]
            chb23: [5, 3, 1, 0.33]
            all: [64, 311.4, [0.812, 0.015], [0.16, 0]]
    freiburg:
      name: the Freiburg database
      subjects: [pat001, pat003, pat004, pat005, pat006, pat014, pat015, pat016, pat017, pat018, pat019, pat020, pat021]
      tables:
        - title: Table I
          columns: [seizures, interictal_h, sensitivity, fpr_per_h]
          rows:
            pat001: [4, 23.9, 1, 0]
            pat003: [5, 23.9, 1, 0]
            pat004: [5, 23.9, 1, 0]
            pat005: [5, 23.9, 0.4, 0.13]
            pat006: [3, 23.8, 1, 0]
            pat014: [4, 22.6, 0.5, 0.27]
            pat015: [4, 23.7, 1, [0.02, 0.02]]
            pat016: [5, 23.9, 0.8, [0.17, 0.13]]
            pat017: [5, 24, 0.8, 0]
            pat018: [5, 24.8, 1, 0]
            pat019: [4, 24.3, 0.5, 0.16]
            pat020: [5, 24.8, 0.6, 0.04]
            pat021: [5, 23.9, 1, 0]
            all: [59, 311.4, 0.814, [0.06, 0]]
    kaggle:
      name: the Kaggle contest of 2014
      subjects: [Dog_1, Dog_2, Dog_3, Dog_4, Dog_5, Patient_1, Patient_2]
      departures:
        - text: >-
            A Kaggle preictal hour is preictal throughout, so our occurrence period is 60 min. That makes a true alarm
            easier and the refractory period longer than under the paper's 30 min, which labels.sop_s=1800 gives.
          when: {labels.sop_s: 3600.0}
        - text: The clips are resampled to 256 Hz. The paper's spectrograms follow each subject's own rate.
          when: {data.sample_rate: 256.0}
      notes:
        - The paper's abstract gives 82.3% at 0.22 false alarms an hour for these data, and its table 75% at 0.21.
        - Its p-value for Pat2 (Patient_2) does not follow from its formula.
      tables:
        - title: Table III
          columns: [seizures, interictal_h, sensitivity, fpr_per_h]
          rows:
            Dog_1: [4, 80, 0.5, [0.19, 0.02]]
            Dog_2: [7, 83.3, 1, [0.04, 0.03]]
            Dog_3: [12, 240, 0.583, [0.14, 0.09]]
            Dog_4: [14, 134, 0.786, [0.48, 0.07]]
            Dog_5: [5, 75, 0.8, [0.08, 0.01]]
            Patient_1: [3, 8.3, 1, [0.42, 0.06]]
            Patient_2: [3, 7, 0.667, 0.86]
            all: [48, 627.7, 0.75, [0.21, 0.04]]
