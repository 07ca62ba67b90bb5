"""A plan read back into arrays, for the audit and the swing simulation.

Everything here follows from the plan's tables and the raw fields of its case. None of it may call on the model, nor on
a record's derived properties: a slip that both shared would pass unseen.
"""
