"""The five comparisons by which no hour and no verdict rests on one source's word.

They only compare, and do no I/O. A step that finds two witnesses at odds raises a `Dispute`, and
`engine.disputes` takes it to a person. The allowances are the station's `[witnesses]`.
"""
