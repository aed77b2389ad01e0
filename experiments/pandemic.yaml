# A synthetic influenza pandemic among ten million people. Every figure here is made up.
first_date: 2030-09-01
days: 280
strata:
  age: {groups: {child: 0.2, adult: 0.6, old: 0.2}, contacts: [[4, 6, 1], [2, 9, 1], [1, 3, 3]]}
compartments: {S: 10e6 - first_cases, V: 0, E: 0, I: first_cases, R: 0, RV: 0, D: 0}
parameters:
  R0: {value: 2, typical: [1.1, 3]}
  first_cases: {value: 50, typical: [10, 2000]}
  fatality: {child: 0.0002, adult: 0.002, old: 0.02}
  school: [[8, 0, 0], [0, 0, 0], [0, 0, 0]]
  closure: {value: 0, range: [0, 1], policy: daily, meaning: Share of schools closed}
derived:
  closed: closure * after(42)  # policy begins when the data end
  force: beta * (mix(I / N) + (1 - closed) * mix(I / N, school))
flows:
  - {name: infections, from: S, to: E, rate: force}
  - {name: infections, from: V, to: E, rate: 0.3 * force}
  - {from: E, to: I, rate: 1 / 2}
  - {from: I, to: R, rate: (1 - fatality) / 3}
  - {from: I, to: D, rate: fatality / 3}
outputs: {cases: 0.1 * infections}
vaccination: {from: [S, R], to: [V, RV], doses_per_day: 60000, start_day: 2030-11-24}
economy: {output_lost: "0.06 * closed + I[adult] / N[adult]", value_of_life: 30}
defaults: {free: [R0, first_cases]}
