"""The paper in reading order. Import the names from `conicfact`.

`cones` (Step 1), `condition_dual` (Step 2), `integer_dual` (Step 3), `membership` (Step 4),
`bounds` (the theorem's m) and `optimality` (section 4).
"""
