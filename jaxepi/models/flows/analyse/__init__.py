"""What a blueprint means, worked out from its equations and never from a name or an order.

`meaning.interpret` runs the steps: `groups`, `infection`, `populations`, `disease_free`, `mixing`
and `transfers`. They ask a `probe` how rates respond, and a `graph` where people can go.
"""
