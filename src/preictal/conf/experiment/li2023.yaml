# @package _global_
# The shapelet study. It also has figures for model=shapelet_bilstm, shapelet_svm and shapelet_cnn, and for
# model.lengths_s=[0.25]. The windows and the alarm rule come with the model.
defaults:
  - /checksums/chbmit@paper.datasets.chbmit.checksums
  - override /data: chbmit
  - override /model: shapelet_ensemble
  - override /protocol: loso

protocol:
  overlap_step_s: 5.0

labels:
  sph_s: 0.0
  sop_s: 1800.0
  interictal_before_s: 1800.0  # whatever precedes the preictal span
  interictal_after_s: 0.0  # the postictal period still stays out
  min_seizures: 2  # chb11 and chb19

paper:
  name: Li and Zhao (2023)
  citation: >-
    Y. Li and X. Zhao, Patient-specific warning of epileptic seizure upon shapelets features, Heliyon, 2023,
    doi:10.1016/j.heliyon.2023.e22431.
  settings:
    model.name: shapelet_*
    model.window_s: 10.0
    model.stop_hz: [50.0, 60.0]
    model.smoothing: emd
    model.channels: 10
    model.shapelets: 100
    model.units: [256, 128, 128]
    model.dropout: 0.5
    protocol.name: loso
    protocol.overlap_step_s: 5.0
    labels.sph_s: 0.0
    labels.sop_s: 1800.0
    labels.lead_gap_s: 1800.0
    alarm.k: 5
    alarm.n: 6
  departures:
    - text: The paper does not say which modes its EMD removes. Ours removes the first.
      when: {model.smoothing: emd}
    - text: >-
        Shapelets and classifiers learn from a sample of the training windows in equal classes (model.train_windows),
        for a set number of steps. The paper names no such limit.
      when: {model.name: shapelet_*}
    - text: >-
        The classifiers see standardised logarithms of the distances, and the Bi-LSTM runs along the channels. The paper
        names neither a scaling nor an axis.
      when: {model.name: shapelet_*}
    - text: >-
        The paper keeps a seizure that has more than 30 min of interictal time before it. We keep one that has enough
        preictal windows (labels.min_preictal_s), so the counts can differ.
    - text: >-
        Each fold tests one contiguous block of interictal time and validates on the latest part of its training time.
        The paper describes neither.
      when: {protocol.name: loso}
    - text: The postictal period (labels.postictal_s) and the refractory period after an alarm are ours.
  datasets:
    chbmit:
      name: CHB-MIT
      subjects: [chb01, chb05, chb07, chb08, chb11, chb19, chb20, chb21, chb22, chb23]
      departures:
        - text: Channels are chosen from the 18 derivations that all files have. The paper chooses from 23.
          when: {data.channels: null}
      notes:
        - The paper's overall sensitivity and false alarm rate are means over its cases, and stand in the row mean.
        - >-
          For the ensemble at 125 ms it prints 2 of chb23's 3 seizures as predicted, and a sensitivity of 100%. Its mean of
          91.33% rests on the 100%, and would be 88.0% with 2 of 3.
        - For the CNN at 250 ms its text gives a mean sensitivity of 90.91%, and its table 90.00%.
      tables:
        - title: Table 1, ensemble on shapelets of 125 ms
          when: {model.name: shapelet_ensemble, model.lengths_s: [0.125]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 7, 1, 0.22]
            chb05: [5, 4, 0.8, 0.1]
            chb07: [3, 3, 1, 0.13]
            chb08: [5, 5, 1, 0.31]
            chb11: [3, 3, 1, 0.08]
            chb19: [3, 3, 1, 0.1]
            chb20: [4, 4, 1, 0.28]
            chb21: [3, 2, 0.6666, 0.14]
            chb22: [3, 2, 0.6666, 0.19]
            chb23: [3, 2, 1, 0.04]
            all: [39, 35, null, null]
            mean: [null, null, 0.9133, 0.16]
        - title: Table 1, ensemble on shapelets of 250 ms
          when: {model.name: shapelet_ensemble, model.lengths_s: [0.25]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 6, 0.8571, 0.2]
            chb05: [5, 3, 0.6, 0.04]
            chb07: [3, 3, 1, 0.12]
            chb08: [5, 5, 1, 0.34]
            chb11: [3, 3, 1, 0.3]
            chb19: [3, 3, 1, 0.03]
            chb20: [4, 4, 1, 0.24]
            chb21: [3, 3, 1, 0.18]
            chb22: [3, 2, 0.6666, 0.23]
            chb23: [3, 3, 1, 0.33]
            all: [39, 35, null, null]
            mean: [null, null, 0.91237, 0.2]
        - title: Table 1, Bi-LSTM on shapelets of 125 ms
          when: {model.name: shapelet_bilstm, model.lengths_s: [0.125]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 7, 1, 0.4]
            chb05: [5, 4, 0.8, 0.39]
            chb07: [3, 3, 1, 0.07]
            chb08: [5, 5, 1, 0.29]
            chb11: [3, 3, 1, 0.35]
            chb19: [3, 3, 1, 0.11]
            chb20: [4, 4, 1, 0.32]
            chb21: [3, 3, 1, 0.19]
            chb22: [3, 3, 1, 0.16]
            chb23: [3, 2, 0.6666, 0.23]
            all: [39, 37, null, null]
            mean: [null, null, 0.9467, 0.25]
        - title: Table 1, Bi-LSTM on shapelets of 250 ms
          when: {model.name: shapelet_bilstm, model.lengths_s: [0.25]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 5, 0.7143, 0.31]
            chb05: [5, 3, 0.6, 0.61]
            chb07: [3, 3, 1, 0.03]
            chb08: [5, 5, 1, 0.44]
            chb11: [3, 3, 1, 0.98]
            chb19: [3, 3, 1, 0.18]
            chb20: [4, 4, 1, 0.25]
            chb21: [3, 3, 1, 0.63]
            chb22: [3, 3, 1, 0.31]
            chb23: [3, 3, 1, 0.39]
            all: [39, 35, null, null]
            mean: [null, null, 0.9314, 0.41]
        - title: Table 1, SVM on shapelets of 125 ms
          when: {model.name: shapelet_svm, model.lengths_s: [0.125]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 5, 0.7143, 0.07]
            chb05: [5, 1, 0.2, 0.02]
            chb07: [3, 2, 0.6666, 0.09]
            chb08: [5, 5, 1, 0.13]
            chb11: [3, 2, 0.6666, 0.03]
            chb19: [3, 3, 1, 0.01]
            chb20: [4, 3, 0.75, 0.31]
            chb21: [3, 1, 0.3333, 0.03]
            chb22: [3, 2, 0.6666, 0.28]
            chb23: [3, 2, 0.6667, 0.06]
            all: [39, 26, null, null]
            mean: [null, null, 0.6664, 0.1]
        - title: Table 1, SVM on shapelets of 250 ms
          when: {model.name: shapelet_svm, model.lengths_s: [0.25]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 5, 0.7143, 0.07]
            chb05: [5, 1, 0.2, 0.02]
            chb07: [3, 2, 0.6666, 0.09]
            chb08: [5, 4, 0.8, 0.05]
            chb11: [3, 2, 0.6666, 0.04]
            chb19: [3, 3, 1, 0.01]
            chb20: [4, 3, 0.75, 0.17]
            chb21: [3, 2, 0.6666, 0.09]
            chb22: [3, 1, 0.3333, 0.22]
            chb23: [3, 2, 0.6666, 0.01]
            all: [39, 25, null, null]
            mean: [null, null, 0.6464, 0.08]
        - title: Table 1, CNN on shapelets of 125 ms
          when: {model.name: shapelet_cnn, model.lengths_s: [0.125]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 7, 1, 0.34]
            chb05: [5, 5, 1, 0.15]
            chb07: [3, 3, 1, 0.42]
            chb08: [5, 5, 1, 0.6]
            chb11: [3, 2, 0.6666, 0.56]
            chb19: [3, 3, 1, 0.16]
            chb20: [4, 4, 1, 0.31]
            chb21: [3, 2, 0.6666, 0.56]
            chb22: [3, 1, 0.3333, 0.48]
            chb23: [3, 2, 0.6666, 0.75]
            all: [39, 34, null, null]
            mean: [null, null, 0.8333, 0.43]
        - title: Table 1, CNN on shapelets of 250 ms
          when: {model.name: shapelet_cnn, model.lengths_s: [0.25]}
          columns: [seizures, predicted, sensitivity, fpr_per_h]
          rows:
            chb01: [7, 7, 1, 0.21]
            chb05: [5, 5, 1, 0.14]
            chb07: [3, 3, 1, 0.98]
            chb08: [5, 5, 1, 0.31]
            chb11: [3, 2, 0.6666, 0.5]
            chb19: [3, 3, 1, 0.63]
            chb20: [4, 4, 1, 0.21]
            chb21: [3, 2, 0.6666, 0.11]
            chb22: [3, 2, 0.6666, 0.5]
            chb23: [3, 3, 1, 0.33]
            all: [39, 36, null, null]
            mean: [null, null, 0.9, 0.39]
