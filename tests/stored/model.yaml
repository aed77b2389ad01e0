version: 1
days: 28
first_date: 2031-01-05
strata:
  age: {groups: {young: 0.8, old: 0.2}, contacts: [[8, 1], [4, 3]]}
compartments: {S: 99000, I: 1000, R: 0, D: 0}
parameters:
  R0: {value: 1.8, typical: [1.1, 3]}
  closure: {value: 0, range: [0, 0.8], policy: true}
  fatality: {young: 0.01, old: 0.1}
flows:
  - {name: infections, from: S, to: I, rate: beta * (1 - closure) * I / N}
  - {from: I, to: R, rate: (1 - fatality) / 5}
  - {from: I, to: D, rate: fatality / 5}
vaccination: {from: S, to: R, doses_per_day: 500, priority: [old, young]}
economy: {output_lost: closure^2, value_of_life: 30}
