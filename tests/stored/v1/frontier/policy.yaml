version: 1
parameters: {}
days: 5
model: gollier
scenarios:
  baseline-life-10: {based_on: baseline}
  baseline-life-1000: {based_on: baseline}
scenario: [baseline-life-10, baseline-life-1000]
policy:
- scenario: baseline-life-10
  parameters:
    value_of_life: [10.0, 10.0, 10.0]
    intensities: [0.0, 0.0, 0.32912743380008547]
- scenario: baseline-life-1000
  parameters:
    value_of_life: [1000.0, 1000.0, 1000.0]
    intensities: [0.015460777285297031, 0.629486201036258, 0.8426044546278433]
