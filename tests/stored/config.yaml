version: 1
first_date: 2031-01-05
days: 14
doses_per_day: {2031-01-05: 50000, 2031-01-15: 400000}
fatality: {old: 0.06}
scenario: late
scenarios:
  late: {based_on: immunity-passport, start_day: 2031-01-08}
