# A plain SEIR with deaths and waning, for bands.py: the kind of model that a user writes in a
# minute, and that cannot follow several waves. The values are illustrative.
compartments:
  S: population - seeds
  E: 0
  I: seeds
  R: 0
  D: 0
parameters:
  population: 5.0e+7
  seeds: {value: 1000, typical: [1, 1000000]}
  beta: {value: 0.25, typical: [0.15, 0.6]}
  fatality: {value: 0.005, range: [0, 1], typical: [0.0005, 0.02]}
flows:
  - {from: S, to: E, rate: beta * I / N}
  - {from: E, to: I, rate: 1 / 4}
  - {from: I, to: R, rate: (1 - fatality) / 6}
  - {from: I, to: D, rate: fatality / 6}
  - {from: R, to: S, rate: 1 / 300}
defaults:
  free: [beta, seeds, fatality]
  match: {deaths: {family: negative_binomial}}
