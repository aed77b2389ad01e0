# Influenza in an English boarding school, January 1978 (BMJ 1978;1:578).
# Of 763 boys, 512 fell ill. A boy passes the virus on until he is sent to bed.
# Stages in a row make a stay less variable than a single exponential one.
version: 1
name: boarding school
first_date: 1978-01-20
days: 16

compartments:
  {S: 763 - first_cases, E: 0, I: first_cases, R: 0,
   bed1: 0, bed2: 0, bed3: 0, bed4: 0, rest1: 0, rest2: 0}

parameters:
  R0: {value: 6, typical: [2, 15]}
  first_cases: {value: 1, range: [0, 50], typical: [0.05, 5], unit: people}
  latent_days: {value: 1, unit: days, meaning: Assumed}
  infectious_days: {value: 1.5, unit: days, meaning: Assumed}
  ill_share: {value: 0.7, range: [0, 1], typical: [0.4, 0.95], meaning: Infections that end in bed}
  bed_days: {value: 3, typical: [1.5, 6], unit: days}
  rest_days: {value: 2, typical: [1, 4], unit: days}

flows:
  - {from: S, to: E, rate: beta * I / N}
  - {from: E, to: I, rate: 1 / latent_days}
  - {from: I, to: R, rate: (1 - ill_share) / infectious_days}
  - {from: I, to: bed1, rate: ill_share / infectious_days, name: ill}
  - {from: bed1, to: bed2, rate: 4 / bed_days}
  - {from: bed2, to: bed3, rate: 4 / bed_days}
  - {from: bed3, to: bed4, rate: 4 / bed_days}
  - {from: bed4, to: rest1, rate: 4 / bed_days}
  - {from: rest1, to: rest2, rate: 2 / rest_days}
  - {from: rest2, to: R, rate: 2 / rest_days}

outputs:
  in_bed: bed1 + bed2 + bed3 + bed4
  convalescent: rest1 + rest2

defaults:
  free: [R0, first_cases, ill_share, bed_days, rest_days]
  match:
    in_bed: {transform: sqrt}
    convalescent: {transform: sqrt}
  plot: [in_bed, convalescent, ill]
