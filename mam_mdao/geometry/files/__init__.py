"""Reading STL, OBJ, PLY, 3MF and STEP files into closed solids, and writing STL."""
