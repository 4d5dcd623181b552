"""The version of the package. The build reads it from here.

Results record this value and not that of the installed metadata, which an editable install does not keep up to date.
"""

__version__ = "0.2.0"
