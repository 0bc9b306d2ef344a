"""Reading population time series from files as people save them.

A file becomes rows of text (``text``, ``workbook``), the rows become a table with a header
(``layout``), its columns get their roles (``roles``), their cells are parsed (``numbers``,
``times``), and ``series`` puts the result together.
"""
