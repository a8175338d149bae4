"""The jobs beside a study, one module or folder for each command.

In come paths and options that ``cli`` has parsed; out go a folder, through ``results``, or a few lines to print.
"""
