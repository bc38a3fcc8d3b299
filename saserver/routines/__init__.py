"""Loops over arrays that NumPy cannot express. They know nothing of models.

A *routine* is plain Python that also compiles to machine code, and gives the same bits either way. So `machine_code` is
free to choose between the two.
"""
