# @package _global_
# The band-power study behind a BeagleBone device. Its protocol leaks; add protocol=loso for figures that do not.
# It also has figures for the seven other classical bandpower models. The windows come with the model.
defaults:
  - /checksums/chbmit@paper.datasets.chbmit.checksums
  - override /data: chbmit
  - override /model: bandpower_rf
  - override /protocol: random_windows

protocol:
  oversample: false

labels:
  sph_s: 0.0
  sop_s: 900.0

paper:
  name: the band-power device study
  citation: >-
    A study of eight classifiers on EEG band power in CHB-MIT, whose random forest runs on a BeagleBone Black with an
    nRF52832 radio. Its authors and title are not in our copy.
  settings:
    model.name: bandpower_*
    model.window_s: 2.0
    model.edges_hz: [0.5, 3.0, 8.0, 12.0, 38.0]
    protocol.name: random_windows
    protocol.test_share: 0.3
    labels.sph_s: 0.0
    labels.sop_s: 900.0
  departures:
    - text: The paper's figures are from its 30% of test windows. Ours pool the test windows with the cross-validation's.
      when: {protocol.name: random_windows}
    - text: We fit a model for each subject. The paper does not say whether it pools its patients.
    - text: >-
        The paper does not say which time is normal. Ours keeps a distance from seizures (labels.interictal_before_s and
        interictal_after_s). Accuracy and precision depend on the share of each class that results.
    - text: Part of the training windows (protocol.validation_share) is set aside, and not trained on.
    - text: >-
        Band power is taken as a standardised logarithm, over Hann segments of our choice. The classifier learns from a
        sample (model.max_windows) in which the classes count equally, with settings that the paper does not state.
      when: {model.name: bandpower_*}
    - text: >-
        Each fold keeps its 7 best channels, as the paper's device does. The published figures are for all 22, which
        model.best_channels=null gives.
      when: {model.best_channels: 7}
    - text: The paper has no alarm rule. Ours is alarm.k of alarm.n, where the protocol allows alarms.
  datasets:
    chbmit:
      name: CHB-MIT
      subjects: [chb01, chb02, chb03]
      channels: [FP1-F7, F7-T7, T7-P7, P7-O1, FP1-F3, F3-C3, C3-P3, P3-O1, FP2-F4, F4-C4, C4-P4, P4-O2, FP2-F8, F8-T8,
                 T8-P8, P8-O2, FZ-CZ, CZ-PZ, P7-T7, T7-FT9, FT9-FT10, FT10-T8]
      departures:
        - text: The paper does not name the cases behind its classifiers' figures. The preset takes the three of its device test.
      notes:
        - The paper draws its test windows at random, which leaks, so its figures overstate what a patient would see.
        - Its device warned of 12 of 17 seizures, 37 s to 12.3 min ahead, and raised false alarms in 2 of 21 normal files.
        - The forest's precision and recall give an F1 of 95.2%, and the paper prints 93.9%.
      tables:
        - title: Results, random forest
          when: {model.name: bandpower_rf}
          columns: [accuracy, precision, recall, f1, auc]
          rows:
            all: [0.99, 0.993, 0.914, 0.939, 1.0]
        - title: Results, gradient boosting
          when: {model.name: bandpower_gb}
          columns: [accuracy, precision, recall, f1, auc]
          rows:
            all: [0.988, 0.93, 0.924, 0.929, 1.0]
        - title: Results, linear discriminant analysis
          when: {model.name: bandpower_lda}
          columns: [accuracy, precision, recall, f1, auc]
          rows:
            all: [0.986, 0.92, 0.876, null, 1.0]
        - title: Results, SVM
          when: {model.name: bandpower_svm}
          columns: [accuracy, precision, recall, f1, auc]
          rows:
            all: [0.923, 0, 0, 0, 0.52]
        - title: Results, naive Bayes
          when: {model.name: bandpower_nb}
          columns: [auc]
          rows:
            all: [0.99]
        - title: Results, nearest neighbours
          when: {model.name: bandpower_knn}
          columns: [auc]
          rows:
            all: [0.98]
        - title: Results, decision tree
          when: {model.name: bandpower_cart}
          columns: [auc]
          rows:
            all: [0.95]
        - title: Results, logistic regression
          when: {model.name: bandpower_lr}
          columns: [auc]
          rows:
            all: [0.94]
