"""What a state is: one file for each kind, compiled apart from the others and from the stepper.

A spec has a `write_program` that returns its `Program`, a `SPEC` as `table.spec` describes it, and a
`warm_up`.
"""
