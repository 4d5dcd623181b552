"""The largest inputs that are accepted. Below them, the free memory is the limit."""

GRID_CELLS = 700_000_000  # of the bounding grid; three unknowns for each node must fit a 32-bit index
TRIANGLES = 20_000_000
COORDINATE = 1e12  # in the unit of a geometry file
GEOMETRY_BYTES = 2_000_000_000  # of a file, and of a 3MF once unpacked
TEXT_BYTES = 10_000_000  # of a case file or a table of measurements
FILTER_RADIUS = 20  # elements
LOAD_CASES = 100
