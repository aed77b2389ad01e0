version: 1
parameters: {first_date: '2031-01-05'}
days: 14
model: gollier
policy:
- scenario: baseline
  parameters:
    intensities: [0.08505110600988847, 0.21128745201651314, 0.47984216080368547]
