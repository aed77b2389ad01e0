"""The flow diagram, laid out in layers by the method of Sugiyama, Tagawa and Toda (1981).

In order: `graph` puts boxes and the waypoints of arrows in columns, `order` sorts each column,
`place` gives heights, `route` wraps the columns into strips and draws the curves, and `draw`
paints them. Lengths are in points, and y runs down the page.
"""
