"""Reading STL, 3MF, OBJ and STEP files into closed solids."""
